"""Sound data are read, whatever lies beside them. R wrote the two fixtures:

diet <- data.frame(id = 1:4, a = c(0, 1, 1, 0), b = c(1L, 2L, NA, 2L))
diet$text <- as.character(c(1, 2.5, NA, 1))
diet$old <- iconv(c("café", "thé", "thé", "why?"), "UTF-8", "latin1")
before <- list(glm(a ~ b, binomial, diet), as.raw(1:3), 1i, sum, .BaseNamespaceEnv,
               as.environment("package:stats"), new("externalptr"), getClass("NULL"))
save(before, diet, file = "glm.RData", compress = "xz")
save(diet, file = "ascii.RData", ascii = TRUE, compress = "xz")
"""

import lzma
import struct
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
from surveys import cells, read_survey, refused, survey, warned

from ddtlcm_jax.data import read_responses
from ddtlcm_jax.readers.r_objects import Type, unserialize

HERE = Path(__file__).parent
SAS_SIGNATURE = bytes(12) + b"\xc2\xea\x81\x60"


@pytest.mark.parametrize("name", ["glm.RData", "ascii.RData"])
def test_a_workspace_with_a_model_or_as_text(name):
    data = read_responses(HERE / name, id="id")
    assert data.ids.tolist() == ["1", "2", "3", "4"]
    assert cells(data, "a") == ["0", "1", "1", "0"]
    assert cells(data, "b") == ["1", "2", None, "2"]
    assert cells(data, "text") == ["1", "2.5", None, "1"]
    assert cells(data, "old") == ["café", "thé", "thé", "why?"]


@pytest.mark.parametrize("name", ["glm.RData", "ascii.RData"])
def test_a_workspace_that_is_cut_anywhere_is_refused(write, name):
    content = lzma.decompress((HERE / name).read_bytes())
    for twentieths in range(1, 20):
        with refused("cut.RData cannot be read as an R file"):
            read_responses(write(content[: len(content) * twentieths // 20], "cut.RData"))


@pytest.mark.parametrize(("form", "order"), [(b"X", ">"), (b"B", "<")])
def test_either_order_of_bytes(form, order):
    content = form + b"\n" + struct.pack(f"{order}5i2d", 2, 0, 0, Type.DOUBLE, 2, 0.5, -3)
    assert unserialize(content, "x.rds", None)[""].value.tolist() == [0.5, -3]


@pytest.mark.parametrize("damage", [b"", b"not a catalog", SAS_SIGNATURE + bytes(2000)])
def test_a_damaged_catalog_costs_only_its_labels(write, tmp_path, monkeypatch, damage):
    """No free library writes .sas7bdat, so a transport file stands in for the data."""
    stand_in = str(tmp_path / "diet.xpt")
    pyreadstat.write_xport(pd.DataFrame({"a": [1, 2, 1]}), stand_in)
    formats = {"a": "YESNO"}

    def read_sas7bdat(_, **options):
        frame, header = pyreadstat.read_xport(stand_in, **options)
        header.variable_to_label = formats
        return frame, header

    monkeypatch.setattr(pyreadstat, "read_sas7bdat", read_sas7bdat)
    path = write(SAS_SIGNATURE, "diet.sas7bdat")
    write(damage, "formats.sas7bcat")
    with warned("formats.sas7bcat cannot be read", "without that catalog's value labels"):
        assert cells(read_responses(path), "a") == ["1", "2", "1"]
    formats.clear()  # then the catalog is other data's, and no concern of ours
    assert cells(read_responses(path), "a") == ["1", "2", "1"]


def test_an_option_that_a_source_cannot_use_is_not_ignored_in_silence(tmp_path):
    survey().to_excel(tmp_path / "diet.xlsx", index=False)
    survey().to_parquet(tmp_path / "diet.parquet")
    for source in tmp_path / "diet.xlsx", tmp_path / "diet.parquet", survey():
        with warned("--encoding", "has no effect"):
            read_survey(source, encoding="cp1252")
    with warned("--sheet", "has no effect on the data frame"):
        read_survey(survey(), sheet=2)
