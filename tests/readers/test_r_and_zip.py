"""R's files, and zip archives. R wrote the two fixtures:

diet <- data.frame(id = c("007", "008", "009", "010"))
diet$often <- ordered(c("Often", "Never", NA, "Always"), c("Never", "Often", "Always"))
diet$size <- ordered(c("a", "b", "c", "a"))
diet$meat <- factor(c("pork", "bœuf", "lamb", NA))
diet$milk <- c(TRUE, FALSE, NA, TRUE)
diet$eggs <- c(1L, NA, 2L, 1L)
diet$fish <- haven::labelled_spss(
  c(2, 1, 9, NA), c(Yes = 1, No = 2, Refused = 9), na_values = 9, label = "Eats fish"
)
diet$nested <- list(1, 2:3, "a", NULL)
saveRDS(diet, "diet.rds")
foods <- data.frame(item = c("often", "milk"), group = c("a", "b"))
helper <- function(x) x + 1
save(helper, foods, diet, file = "diet.RData")
"""

import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rdata
from surveys import as_text, assert_is_survey, read_like, read_survey, refused, survey, warned

from ddtlcm_jax.data import read_responses
from ddtlcm_jax.survey.scales import alphabetical

RDS, WORKSPACE = (Path(__file__).with_name(name) for name in ("diet.rds", "diet.RData"))
LEVELS = {
    "often": ("Never", "Often", "Always"),
    "size": ("a", "b", "c"),
    "meat": ("bœuf", "lamb", "pork"),
    "milk": ("False", "True"),
    "eggs": ("1", "2"),
    "fish": ("Yes", "No"),
}
CODES = [[1, 0, 2, 1, 0, 1], [0, 1, 0, 0, -1, 0], [-1, 2, 1, -1, 1, -1], [2, 0, -1, 1, 0, -1]]


@pytest.mark.quick
@pytest.mark.parametrize("path", [RDS, WORKSPACE], ids=lambda path: path.suffix)
def test_factors_labels_and_missing_values(path):
    for source in (path, io.BytesIO(path.read_bytes())):
        data = read_responses(source, items=list(LEVELS), id="id")
        assert data.levels == tuple(LEVELS.values())
        assert data.codes.tolist() == CODES
    assert data.ids.tolist() == ["007", "008", "009", "010"]
    assert data.labels[-1] == "Eats fish"
    assert alphabetical(data) == ["meat"]
    assert read_like(path, data).codes.tolist() == CODES


def test_a_workspace_holds_the_data_and_the_groups():
    with warned("No item is answered"):
        assert read_responses(WORKSPACE, WORKSPACE, id="id").items == ("often", "milk")
    with warned("read the data frame 'foods', not 'diet'", "--sheet"):
        assert read_responses(WORKSPACE).items == ("item", "group")
    with refused("no data frame named 'helper'", "'foods', 'diet'"):
        read_responses(WORKSPACE, sheet="helper")
    with refused("column 'nested' holds lists"):
        read_responses(WORKSPACE, sheet="diet")


def test_r_files_that_cannot_be_read(write, tmp_path):
    with refused("cut.rds cannot be read as an R file"):
        read_responses(write(gzip.decompress(RDS.read_bytes())[:300], "cut.rds"))
    rdata.write_rds(tmp_path / "matrix.rds", np.eye(3))
    with refused("holds no data frame", "as.data.frame"):
        read_responses(tmp_path / "matrix.rds")


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def test_an_archive_with_one_table(write):
    beside = {"export/": "", "__MACOSX/export/._diet.csv": "x", "README.txt": "x", "form.pdf": "x"}
    assert_is_survey(read_survey(write(zipped({"export/diet.csv": as_text(), **beside}), "a.zip")))
    survey().to_excel(book := io.BytesIO(), index=False)
    assert_is_survey(read_survey(write(zipped({"diet.xlsx": book.getvalue()}), "b.zip")))
    path = write(zipped({"diet.rds": RDS.read_bytes()}), "c.zip")
    assert read_responses(path, items=list(LEVELS)).codes.tolist() == CODES


def test_other_archives_are_refused(write):
    with refused("2 files", "'a.csv', 'b.csv'", "Unpack"):
        read_survey(write(zipped({"a.csv": as_text(), "b.csv": as_text()}), "two.zip"))
    with refused("0 files"):
        read_survey(write(zipped({}), "none.zip"))
    with refused("cut.zip is damaged"):
        read_survey(write(zipped({"a.csv": as_text()})[:-60], "cut.zip"))
