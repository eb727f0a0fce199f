"""Workbooks, Parquet, and the files of SAS, Stata and SPSS."""

import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from surveys import GROUPS, assert_is_survey, cells, read_like, read_survey, refused, survey, warned

from ddtlcm_jax.data import read_responses

PHQ = [f"DPQ0{i}0" for i in range(1, 10)]
SCALE = {1: "Never", 2: "Sometimes", 3: "Always", 9: "Refused"}


def rows_of(frame):
    return [list(frame.columns), *map(list, frame.itertuples(index=False))]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.fixture
def xlsx(tmp_path):
    return tmp_path / "diet.xlsx"


def test_a_workbook_holds_the_data_and_the_groups(xlsx):
    groups = [("item", "group"), *GROUPS.items()]
    workbook(xlsx, About=[["Read me"]], Groups=groups, Data=rows_of(survey()))
    data = read_survey(xlsx, groups=xlsx)
    assert_is_survey(data)
    assert data.groups == ("animal", "plant")


def test_sheets_that_look_alike(xlsx):
    workbook(xlsx, First=rows_of(survey()[:20]), Second=rows_of(survey()))
    with warned("read the sheet 'First'", "'Second'"):
        assert read_survey(xlsx).n_people == 20
    assert_is_survey(read_survey(xlsx, sheet="second"))
    assert_is_survey(read_survey(xlsx, sheet=2))
    with refused("no sheet 'Third'", "'Second'"):
        read_survey(xlsx, sheet="Third")


def test_a_table_away_from_the_corner(xlsx):
    rows = [["Diet survey"], [], *([None, *row] for row in rows_of(survey())), [], [" "]]
    with warned("row 3", "title"):
        assert_is_survey(read_survey(workbook(xlsx, Data=rows)))


def test_typed_cells_and_ids_formatted_with_zeros(xlsx):
    workbook(xlsx, Data=[["id", "a", "b"], [7, True, 1.0], [8, False, "2 "], [9, "#N/A", 2]])
    book = openpyxl.load_workbook(xlsx)
    for cell in book.active["A"]:
        cell.number_format = "0000"
    book.save(xlsx)
    data = read_responses(xlsx, id="id")
    assert data.ids.tolist() == ["0007", "0008", "0009"]
    assert cells(data, "a") == ["True", "False", None]
    assert cells(data, "b") == ["1", "2", "2"]


def test_an_old_workbook():
    with warned("row 2", "'Diet survey'"):
        data = read_responses(Path(__file__).with_name("diet.xls"), id="id")
    assert data.ids.tolist() == ["007", "008", "009"]
    assert data.levels == (("False", "True"), ("None", "Très peu"), ("1", "2"))
    assert data.codes.tolist() == [[1, 1, 0], [0, 0, -1], [1, 0, 1]]


def test_a_formula_without_a_result_is_not_missing(xlsx):
    workbook(xlsx, Data=[["a", "b"], [0, 1], [1, "=A3"], [1, 0]])
    with refused("row 3, column 'b'", "formula"):
        read_responses(xlsx)


@pytest.mark.quick
def test_parquet(tmp_path):
    path = tmp_path / "diet.parquet"
    survey().set_index("id").to_parquet(path)
    assert_is_survey(read_survey(path))
    order = ["low", "mid", "high"]
    frame = {"a": pd.Categorical(["high", "low", None], order), "b": pd.array([1, None, 0])}
    pd.DataFrame(frame).to_parquet(path)
    data = read_responses(path)
    assert data.levels == (tuple(order), ("0", "1"))
    assert data.codes.tolist() == [[2, 1], [0, -1], [-1, 0]]
    pl.DataFrame({"a": pl.Series(["z", "a"], dtype=pl.Categorical)}).write_parquet(path)
    assert read_responses(path).levels == (("a", "z"),)


@pytest.mark.quick
@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_value_labels_name_the_levels_in_the_order_of_their_codes(tmp_path, kind):
    path = tmp_path / f"diet.{kind}"
    frame = pd.DataFrame({"id": ["01", "02", "03", "04", "05"], "a": [3, 1, 9, 2, np.nan], "b": 1})
    frame.loc[0, "b"] = 2
    getattr(pyreadstat, f"write_{kind}")(
        frame, str(path), column_labels={"a": "Eats fish"}, variable_value_labels={"a": SCALE}
    )
    with warned("'Refused' in a", "--missing"):
        read_responses(path, id="id")
    for code in (9, "refused", "a=9"):
        data = read_responses(path, id="id", missing=code)
        assert data.levels[0] == ("Never", "Sometimes", "Always")
        assert data.codes[:, 0].tolist() == [2, 0, -1, 1, -1]
    assert data.labels == ("Eats fish", "b")
    assert data.ids.tolist() == frame.id.tolist()
    for new in (path, frame, frame.assign(a=frame.a.map(SCALE).replace("Refused", ""))):
        np.testing.assert_array_equal(read_like(new, data).codes, data.codes)


def test_labels_outrank_codes_between_two_labelled_files(tmp_path):
    paths = tmp_path / "old.sav", tmp_path / "new.sav"
    for path, labels in zip(paths, ({1: "No", 2: "Yes"}, {1: "Yes", 2: "No"}), strict=True):
        frame = pd.DataFrame({"a": [1, 1, 2]})
        pyreadstat.write_sav(frame, str(path), variable_value_labels={"a": labels})
    assert cells(read_like(paths[1], read_responses(paths[0])), "a") == ["Yes", "Yes", "No"]


def test_portable_and_compressed_spss(tmp_path):
    frame = pd.DataFrame({"a": [0, 1, np.nan], "b": [2, 1, 2]})
    pyreadstat.write_por(frame, str(tmp_path / "a.por"))
    pyreadstat.write_sav(frame, str(tmp_path / "a.zsav"), compress=True)
    for name in ("a.por", "a.zsav"):
        assert read_responses(tmp_path / name).codes.tolist() == [[0, 1], [1, 0], [-1, 1]]


def test_two_codes_with_one_label_stay_apart(tmp_path):
    labels = {"a": {1: "Low", 2: "Low", 3: "High"}}
    path = str(tmp_path / "a.sav")
    pyreadstat.write_sav(pd.DataFrame({"a": [1, 2, 3]}), path, variable_value_labels=labels)
    assert read_responses(path).levels == (("Low (1)", "Low (2)", "High"),)


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "sav", "dta", "xpt"])
def test_files_cut_short_are_refused(tmp_path, kind):
    path, frame = tmp_path / f"diet.{kind}", pd.DataFrame({"a": [0, 1] * 500, "b": [1, 2] * 500})
    {
        "xlsx": lambda: workbook(path, Data=rows_of(frame)),
        "parquet": lambda: frame.to_parquet(path),
        "sav": lambda: pyreadstat.write_sav(frame, str(path)),
        "dta": lambda: pyreadstat.write_dta(frame, str(path)),
        "xpt": lambda: pyreadstat.write_xport(frame, str(path)),
    }[kind]()
    content = path.read_bytes()
    assert read_responses(path).n_people == 1000
    path.write_bytes(gzip.compress(content))
    assert read_responses(path).n_people == 1000
    for size in (0, 30, len(content) * 3 // 4 + 1):
        path.write_bytes(content[:size])
        with refused(path.name):
            read_responses(path)


def test_nhanes_transport_file(outside_data):
    path = outside_data / "formats" / "DPQ_I.xpt"
    with warned("'7' in", "'9' in"):
        read_responses(path, items=PHQ, id="SEQN")
    with warned("No item is answered"):
        data = read_responses(path, items=PHQ, id="SEQN", missing=[7, 9])
        from_pandas = read_responses(pd.read_sas(path), items=PHQ, id="SEQN", missing=[7, 9])
    truth = pd.read_sas(path)[PHQ].round().replace([7, 9, np.nan], -1)
    for reading in (data, from_pandas):
        assert set(reading.levels) == {("0", "1", "2", "3")}
        np.testing.assert_array_equal(reading.codes, truth)
        assert reading.ids[0] == "83732"
    assert data.labels[0] == "Have little interest in doing things"
    assert data.left_out == ("DPQ100",)


def test_declared_missing_values(outside_data):
    folder = outside_data / "formats"
    with warned("No item is answered"):
        spss = read_responses(folder / "sample_missing.sav", items="mylabl,myord")
        stata = read_responses(folder / "tagged-na-int.dta")
    assert spss.levels == (("Male", "Female"), ("low", "medium", "high"))
    assert cells(spss, "myord") == ["low", "medium", "high", "low", "low", None, None]
    assert cells(stata, "x") == [*"12345", None, None, None]
    labelled = read_responses(folder / "sample.dta", items="mylabl,myord", id="mychar")
    np.testing.assert_array_equal(labelled.codes, spss.codes[:5])

    fitted = read_responses(np.eye(9, dtype=int), items=[f"var{j}" for j in range(1, 10)])
    assert read_like(folder / "missing_test.sas7bdat", fitted).codes.tolist() == [[-1] * 8 + [1]]


def test_labels_outside_ascii(outside_data):
    data = read_responses(outside_data / "formats" / "umlauts.sav")
    assert cells(data, "var1") == [f"the {letter} umlaut" for letter in "äüäö"]
