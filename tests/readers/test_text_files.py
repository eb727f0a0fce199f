import bz2
import csv
import gzip
import io
import lzma
import subprocess
import sys
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from surveys import (
    CODES,
    GROUPS,
    IDS,
    answers,
    as_text,
    assert_is_survey,
    cells,
    read_survey,
    refused,
    survey,
    warned,
)

from ddtlcm_jax.data import read_responses
from ddtlcm_jax.errors import InputError

TEXT = as_text()
HEADER, BODY = TEXT.split("\n", 1)
SEMICOLONS = as_text(delimiter=";").replace(".", ",")

SAME = {
    "plain": TEXT,
    "tabs": as_text(delimiter="\t"),
    "bars": as_text(delimiter="|"),
    "decimal comma": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "all quoted": as_text(quoting=csv.QUOTE_ALL),
    "spaces between": as_text(survey().replace("", "NA"), delimiter=" "),
    "padded cells": TEXT.replace(",", " , "),
    "no-break spaces": TEXT.replace(",", "\xa0,"),
    "windows": as_text(lineterminator="\r\n"),
    "old mac": as_text(lineterminator="\r"),
    "doubled returns": as_text(lineterminator="\r\r\n"),
    "no last line end": TEXT.rstrip(),
    "dos end of file": TEXT + "\x1a",
    "blank lines": "\n\n" + TEXT.replace("\n", "\n\n"),
    "trailing separators": TEXT.replace("\n", ",,\n"),
    "trailing separator in rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "decomposed accents": TEXT.replace("é", "e\u0301").replace("è", "e\u0300"),
    "guarded ids": as_text(survey().assign(id=[f'="{id}"' for id in IDS])),
    "thousands": as_text(survey().assign(weight=lambda f: f.weight.map("{:,.2f}".format))),
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "quick bz2": bz2.compress(TEXT.encode(), 1),
    **{module.__name__: module.compress(TEXT.encode()) for module in (gzip, bz2, lzma)},
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_reads_alike(write, form):
    assert_is_survey(read_survey(write(SAME[form])))


def test_open_files_and_odd_names(write, monkeypatch):
    assert_is_survey(read_survey(io.StringIO(TEXT)))
    assert_is_survey(read_survey(io.BytesIO(SAME["gzip"])))
    monkeypatch.chdir(write(TEXT, "~copy of diet.txt").parent)
    assert read_survey("~copy of diet.txt").source == "~copy of diet.txt"


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "cp850"])
def test_a_code_page_is_guessed_aloud_or_given(write, encoding):
    path = write(TEXT.encode(encoding))
    with warned("not UTF-8", "--encoding"):
        assert_is_survey(read_survey(path))
    assert_is_survey(read_survey(path, encoding=encoding))


@pytest.mark.parametrize(
    ("encoding", "name"), [("gbk", "café"), ("cp1251", "чай"), ("cp932", "緑茶"), ("cp1250", "żur")]
)
def test_the_names_asked_for_settle_the_code_page(write, encoding, name):
    path = write(f"{name},milk\n0,1\n1,0\n".encode(encoding))
    with warned("not UTF-8"):
        assert read_responses(path, items=[name, "milk"]).items == (name, "milk")


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", ["иногда", "никогда", "часто"]),
        ("gbk", ["从不", "有时", "经常"]),
        ("cp932", ["いつも", "ときどき", "食べない"]),
    ],
)
def test_other_scripts(write, encoding, words):
    text = "a,b\n" + "".join(f"{words[i % 3]},{i % 2}\n" for i in range(30))
    with warned("not UTF-8"):
        assert cells(read_responses(write(text.encode(encoding))), "a") == words * 10


@pytest.mark.parametrize(
    "title", ["Diet survey", "Diet survey, 2024\n\nWave 1, all sites", "Diet,,,,,", "# a\n# b"]
)
@pytest.mark.parametrize("text", [TEXT, SEMICOLONS], ids=["commas", "semicolons"])
def test_a_title_is_skipped_aloud(write, title, text):
    with warned("skipped as a title"):
        assert_is_survey(read_survey(write(f"{title}\n{text}")))


def test_a_title_is_found_with_no_names_to_go_by(write):
    with warned("line 3", "Diet 2024"):
        data = read_responses(write("Diet, 2024\n\n" + as_text(answers())))
    np.testing.assert_array_equal(data.codes, CODES)


def test_numbered_groups_do_not_make_a_person_the_header(write):
    groups = write("item,group\na,1\nb,2\nb,3\n", "groups.csv")
    data = read_responses(write("a,b,c\n2,1,1\n1,2,3\n3,3,3\n"), groups)
    assert cells(data, "a") == ["2", "1", "3"]


def test_row_names_from_r_are_no_item(write):
    with warned("no name", "column 1"):
        data = read_responses(write(answers().to_csv()))
    np.testing.assert_array_equal(data.codes, CODES)


def test_empty_rows_are_nobody_only_where_an_id_shows_it(write):
    with warned("2 empty rows", "line 42"):
        assert_is_survey(read_survey(write(TEXT + ",,,,,\n" * 2)))
    with warned("No item is answered in 1 row"):
        data = read_responses(write("a,b\n0,1\n,\n1,0\n"))
    assert data.answered.tolist() == [True, False, True]
    assert data.ids.tolist() == ["1", "2", "3"]


def test_lines_are_counted_through_cells_of_several_lines(write):
    text = 'id,note,a\n1,"two\nlines, of prose",0\n2,,1\n2,,0\n'
    with refused("line 5", "'2' is repeated", "line 4"):
        read_responses(write(text), items="a", id="id")


def with_line(number, line):
    lines = TEXT.splitlines()
    lines.insert(number - 1, line)
    return "\n".join(lines) + "\n"


BROKEN = {
    "empty": ("", "is empty"),
    "only blanks": ("\ufeff\n ,\n", "is empty"),
    "header only": (HEADER, "no rows"),
    "short row": (with_line(7, "x,1,None,no"), "line 7 has 4 cells"),
    "long row": (with_line(7, "x,1,None,no,2,5,7"), "line 7 has 7 cells"),
    "row names": (
        HEADER + "\n" + BODY.replace("\n0", "\nr,0").replace("001", "r,001"),
        "row.names",
    ),
    "repeated column": (TEXT.replace("fish", "milk"), "'milk' is repeated (columns 2 and 4)"),
    "repeated id": (with_line(9, "002,1,None,no,2,5"), "line 9, column 'id'"),
    "no id": (with_line(9, ",1,None,no,2,5"), "line 9, column 'id': the id is empty"),
    "repeated header": (with_line(20, HEADER), "line 20 repeats the header"),
    "header below": (TEXT + "Id,Milk?,Coffee?,Fish?,Grain?,Weight", "line 42 ('Milk?'"),
    "open quote": (with_line(5, 'x,1,"None,no,2,5'), "line 5: a quotation mark"),
    "error cell": (with_line(5, "x,#DIV/0!,None,no,2,5"), "line 5, column 'milk'"),
    "nul": (with_line(30, "x,1,No\0ne,no,2,5"), "line 30 holds a NUL"),
    "mixed encodings": (TEXT.encode() + b"x,1,Tr\xe8s peu,no,2,5\n", "line 42: the file mixes"),
    "cut gzip": (SAME["gzip"][:-40], "cut short"),
    "binary": (bytes(range(256)) * 4, "not a table"),
    "web page": ("<!DOCTYPE html>\n<html>Sign in</html>", "web page"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_broken_files_are_refused_with_the_place(write, fault):
    content, message = BROKEN[fault]
    with refused("diet.csv", message):
        read_survey(write(content))


def test_a_footnote_is_no_person(write):
    with refused("line 42", "a note"):
        read_responses(write(as_text(answers()) + "Source: national survey,,,\n"))


@pytest.mark.parametrize("rows", ["0,1,1\n1,0,0\n", "no,yes,often\nyes,no,never\nno,no,often\n"])
def test_a_missing_header_is_refused(write, rows):
    with refused("header"):
        read_responses(write(rows * 3))


def test_wrong_paths_and_options(write, tmp_path):
    path = write(TEXT)
    with refused("no such file", "Did you mean 'diet.csv'?"):
        read_responses(tmp_path / "deit.csv")
    with refused("is a folder"):
        read_responses(tmp_path)
    with refused(".ods files are not read", "CSV"):
        read_responses(write("x", "diet.ods"))
    with refused("'klingon'"):
        read_survey(path, encoding="klingon")
    with refused("line 1 is not ascii"):
        read_survey(path, encoding="ascii")
    with refused("not an Excel workbook"):
        read_survey(path, sheet=1)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.text("ab é,;|\"'1", min_size=1, max_size=5), min_size=1, max_size=8),
    st.sampled_from(",;\t"),
)
def test_any_text_survives_quoting(texts, separator):
    ids = [f"{i}{text}." for i, text in enumerate(texts * 2)]
    frame = pd.DataFrame({"id": ids, "a": np.arange(len(ids)) % 2})
    data = read_responses(io.StringIO(as_text(frame, delimiter=separator)), id="id", items="a")
    assert data.ids.tolist() == ids
    assert data.codes[:, 0].tolist() == frame.a.tolist()


def test_damage_is_refused_or_loses_nobody():
    warnings.simplefilter("ignore")
    rng, people = np.random.default_rng(1), []
    for _ in range(200):
        content = bytearray(TEXT.encode())
        content[rng.integers(len(content) // rng.choice([1, 20]))] = rng.choice(
            list(b'",;\n\r\t \0\xff\xe9x9')
        )
        with suppress(InputError):
            people.append(read_survey(io.BytesIO(content), groups=GROUPS).n_people)
    assert set(people) == {len(IDS)}
    assert len(people) < 200


def test_reading_imports_nothing_heavy(write):
    code = (
        "import sys, ddtlcm_jax\n"
        "ddtlcm_jax.read_responses(sys.argv[1], id='id', weights='weight').summary()\n"
        "assert not {'jax', 'numpyro', 'arviz', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, write(TEXT)], check=True)
