"""Further header rows, totals, and files with no header at all."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from surveys import (
    CODES,
    IDS,
    ITEMS,
    N,
    answers,
    as_text,
    assert_is_survey,
    cells,
    read_like,
    read_survey,
    refused,
    survey,
    warned,
)

from ddtlcm_jax.data import read_responses

QUESTIONS = ["Your id", "Any milk?", "Any coffee?", "Any fish?", "How much grain?", "Its weight"]
IMPORT_IDS = [json.dumps({"ImportId": f"QID{j}"}) for j in range(6)]
UNITS = ["", "per day", "", "", "per day", ""]
SUMS = [CODES[:, 0].sum(), (CODES[:, 3] + 1).sum()]


def under_header(*rows, people=slice(None)):
    frame = survey()[people]
    return as_text(pd.concat([pd.DataFrame(rows, columns=frame.columns), frame]))


def test_qualtrics_rows_label_the_items(write):
    data = read_survey(write(under_header(QUESTIONS, IMPORT_IDS)))
    assert_is_survey(data)
    assert data.labels == tuple(QUESTIONS[1:5])
    one = write(under_header(QUESTIONS, IMPORT_IDS, people=slice(1)))
    assert read_like(one, read_survey(survey())).codes.tolist() == CODES[:1].tolist()


@pytest.mark.parametrize(
    ("rows", "labels"),
    [([QUESTIONS], QUESTIONS[1:5]), ([UNITS], ITEMS), ([UNITS, QUESTIONS], QUESTIONS[1:5])],
    ids=["questions", "units", "both"],
)
def test_other_rows_under_the_header_are_skipped_aloud(write, rows, labels):
    with warned("line 2", "part of the header"):
        data = read_survey(write(under_header(*rows)))
    assert_is_survey(data)
    assert data.labels == tuple(labels)
    assert read_like(write(under_header(*rows, people=slice(1))), data).ids.tolist() == IDS[:1]


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
@pytest.mark.parametrize("answer", ["Refused", "D", "9"])
def test_a_first_person_who_answers_like_nobody_else_stays(write, answer):
    assert read_survey(write(under_header(["000", *[answer] * 4, 1]))).n_people == N + 1


def test_a_new_row_is_not_judged_by_the_rows_below_it(write):
    with refused("line 2", "never seen"):
        read_like(write(under_header(QUESTIONS)), read_survey(survey()))


def test_header_rows_in_a_small_frame_are_refused():
    frame = pd.read_csv(io.StringIO(under_header(QUESTIONS, IMPORT_IDS, people=slice(22))))
    with refused("row 1", "a second header"):
        read_responses(frame, items=ITEMS)


@pytest.mark.parametrize("items", [None, ITEMS])
@pytest.mark.parametrize(
    "header",
    [
        "id,Which of these?,,,,weight\n,milk,café,fish,whole grain,",
        "id,milk,Which of these?,,,weight\n,Response,café,fish,whole grain,Open-Ended Response",
        "id,milk,café,fish,whole grain,weight\n,Response,Response,Response,Response,",
    ],
)
def test_a_grid_is_named_by_its_second_row(write, header, items):
    assert_is_survey(read_survey(write(header + "\n" + as_text().split("\n", 1)[1]), items=items))


def test_two_grids_on_the_same_foods(write):
    data = read_responses(write("Summer,,Winter,\nfish,milk,fish,soup\n0,1,0,1\n1,0,1,0\n"))
    assert data.items == ("Summer: fish", "milk", "Winter: fish", "soup")
    assert data.n_people == 2


@pytest.mark.parametrize(
    "rows",
    [
        "Total,20,,,,99",
        "TOTAL (n=40),,,,,99",
        "x,{},,,{},99".format(*SUMS),
        ",,,,,\nMean,0.5,,,2.9,99\nMin,0,,,1,5\nMax,1,,,5,999",
    ],
)
def test_totals_are_left_out_aloud(write, rows):
    with warned("left out line 42", "totals"):
        assert_is_survey(read_survey(write(as_text() + rows)))


@pytest.mark.parametrize(
    ("columns", "row", "options"),
    [
        (["café", "milk"], "Total,20", {}),
        (["café", "milk"], "Total,", {"items": "milk"}),
        (["milk", "café"], "20,Total", {}),
        (["café", "milk"], "Total,\nTotal,", {}),
        (["milk", "id"], "20,Total", {"id": "id"}),
    ],
    ids=["in an item", "in a column that is not read", "in a later item", "twice", "in the id"],
)
def test_totals_are_found_by_their_word(write, columns, row, options):
    path = write(as_text(survey()[columns]) + row)
    with warned("left out line 42"):
        data = read_responses(path, **options)
    with warned("left out line 42"):
        assert read_like(path, data).n_people == N
    assert cells(data, "milk") == answers().milk.tolist()


def test_average_may_be_an_answer_and_max_a_person(write):
    assert read_responses(write("a,b\n" + "Poor,1\nPoor,2\n" * 5 + "Average,2\n")).n_people == 11
    assert read_responses(write("id,b\nAl,1\nBo,2\nMax,2\n"), id="id").n_people == 3
    assert read_responses(write("a,b\nTotal,1\nPart,2\nPart,1\nTotal,2\n"), items="b").n_people == 4


MPLUS = "   11.000   1.000   0.000\n   12.000       *   1.000\n   13.000   0.000   1.000\n"


def test_items_name_the_columns_of_a_file_with_no_header(write):
    data = read_responses(write(MPLUS, "diet.dat"), items="who,fish,milk", id="who")
    assert data.items == ("fish", "milk")
    assert data.levels == (("0", "1"),) * 2
    assert data.codes.tolist() == [[1, 0], [-1, 1], [0, 1]]
    assert read_like(write("14 * 0\n"), data).codes.tolist() == [[-1, 0]]
    assert read_like(write("milk,fish\n1,0\n"), data).codes.tolist() == [[0, 1]]
    with refused("name all 3 columns"):
        read_responses(write(MPLUS), items="fish,milk")


@pytest.mark.parametrize("items", [ITEMS[:2], ITEMS])
def test_a_title_is_not_the_first_person_of_a_file_with_no_header(write, items):
    with warned("skipped as a title"):
        assert read_responses(write("Diet,,,\n" + as_text(answers())), items=items).n_people == N


def test_words_with_no_header(write):
    data = read_responses(write(as_text(answers()).split("\n", 1)[1]), items=ITEMS)
    np.testing.assert_array_equal(data.codes, CODES)


@pytest.mark.parametrize("header", ["x,y,z", "1,2,3"])
def test_a_header_with_other_names_is_no_person(write, header):
    with refused("no such column"):
        read_responses(write(header + "\n1,2,3\n3,1,2\n"), items="a,b,c")
