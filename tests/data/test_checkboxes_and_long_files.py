"""Blanks that mean no, several answers in a cell, and a row for each person and item."""

from itertools import product

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from surveys import (
    CODES,
    GROUPS,
    IDS,
    ITEMS,
    N,
    as_text,
    assert_is_survey,
    one_item,
    read_covariates,
    read_like,
    read_subgroups,
    read_survey,
    refused,
    survey,
    warned,
)

from ddtlcm_jax.data import read_responses

FOODS = ["fish", "fruit", "nuts (plain, salted)"]
TICKS = np.array(list(product([0, 1], repeat=3)) * 3)


def boxes(marks):
    return pd.DataFrame(np.where(TICKS, marks, ""), columns=["fish", "milk", "soda"])


@pytest.mark.parametrize("marks", ["1", "x", "Yes", ["Fish", "Milk", "Soda"], ["10", "11", "12"]])
def test_blanks_mean_no_only_when_asked(write, marks):
    frame = boxes(marks).assign(age=["young", "old"] * 12)
    frame.loc[1, "age"] = ""
    path = write(as_text(frame))
    with warned("--checkboxes fish,milk,soda"):
        assert (read_responses(path).codes[:, :3] < 0).sum() == (TICKS == 0).sum()
    for asked in ("fish,milk,soda", "all"):
        data = read_responses(path, checkboxes=asked)
        assert data.levels[:3] == (("0", "1"),) * 3
        np.testing.assert_array_equal(data.codes[:, :3], TICKS)
        assert data.codes[1, 3] == -1
    for row in (1, 7):
        assert read_like(frame.iloc[[row]], data).codes.tolist() == data.codes[[row]].tolist()


def test_an_empty_row_says_no_to_every_box_aloud():
    with warned("every item is empty in 1 row (row 1)"):
        read_responses(boxes("1").assign(age=["", *"ab" * 11, "a"]), checkboxes="all")


def test_a_title_above_boxes_that_hold_their_names(write):
    text = "Diet,,,\n" + as_text(boxes(["Fish", "Milk", "Soda"]).assign(age=["a", "b"] * 12))
    with warned("skipped as a title"):
        np.testing.assert_array_equal(
            read_responses(write(text), checkboxes="all").codes[:, :3], TICKS
        )


def test_a_file_of_nothing_but_boxes():
    with refused("--checkboxes all"):
        read_responses(boxes("1"))
    assert "means no in fish" in read_responses(boxes("1"), checkboxes="all").summary()


def test_missing_codes_stay_missing_in_a_box():
    frame = boxes("1")
    frame.loc[0, "fish"] = "9"
    with refused("column 'fish' holds '1', '9'", "--missing"):
        read_responses(frame, checkboxes="fish")
    data = read_responses(frame, checkboxes="all", missing=9)
    assert data.codes[0].tolist() == read_like(data, data).codes[0].tolist() == [-1, 0, 0]
    with refused("'2' was never seen"):
        read_like({"fish": 2, "milk": 1, "soda": None}, data)


def test_a_labelled_box_may_come_again_as_its_code_or_its_label(tmp_path):
    path, frame = str(tmp_path / "a.sav"), pd.DataFrame({"fish": [4, np.nan]})
    pyreadstat.write_sav(frame, path, variable_value_labels={"fish": {4: "Eats fish"}})
    data = read_responses(path, checkboxes="fish")
    assert read_like({"fish": [4, "Eats fish", None]}, data).codes.tolist() == [[1], [1], [0]]


def test_ordinary_gaps_in_a_constant_item_are_no_checkbox():
    frame = {"a": [0, 1, None, 1] * 5, "b": [1, 1, 1, None] * 5}
    assert read_responses(frame).notes == ()


def joined(separator, foods=FOODS):
    eats = [separator.join(np.compress(row, foods)) for row in TICKS]
    return pd.DataFrame({"eats": eats, "milk": [0, 1] * 12})


@pytest.mark.parametrize(
    ("separator", "foods"),
    [(s, FOODS) for s in (";", "; ", "|", ",", ", ", "\n")]
    + [(",", ["1", "2", "3"]), (" ", ["a", "b", "c"]), (",", ["Fish", "Nuts, seeds", "Tea"])],
)
def test_several_answers_in_a_cell(write, separator, foods):
    frame = joined(separator, foods)
    path = write(as_text(frame))
    with warned("--split eats"):
        read_responses(path)
    data = read_responses(path, split="eats")
    assert data.items == (*(f"eats: {food}" for food in foods), "milk")
    assert data.left_out == ()
    np.testing.assert_array_equal(data.codes[:, :3], TICKS)
    for row in (0, 2, 7):
        assert read_like(frame.iloc[[row]], data).codes.tolist() == data.codes[[row]].tolist()


@pytest.mark.parametrize(
    "levels",
    [
        ["0", "0,5", "1", "1,5", "2", "2,5", "5"],
        ["Yes, often", "Yes, once", "No, never", "No"],
        ["like", "dislike", "quite like", "quite dislike"],
        ["Fair/Poor", "Good"],
    ],
)
def test_ordinary_levels_are_not_taken_for_combinations(levels):
    assert one_item(levels * 10).notes == ()


def test_too_many_combinations_are_refused_with_the_fix():
    cells = [";".join(np.compress(row, list("abcdefg"))) for row in product([0, 1], repeat=7)]
    with refused("--split x"):
        one_item(cells)
    assert len(one_item(cells, split="x").items) == 8


def test_a_split_column_in_groups_and_with_missing_codes():
    frame = joined(" + ")
    frame.loc[0, "eats"] = "Refused"
    options = {"split": "eats=+", "missing": {"eats": "Refused"}}
    data = read_responses(frame, {"eats": "plant", "eats: fish": "sea", "milk": "dairy"}, **options)
    groups = [data.groups[g] for g in data.membership.argmax(axis=1)]
    assert dict(zip(data.items, groups, strict=True)) == {
        "eats: fish": "sea",
        "eats: fruit": "plant",
        f"eats: {FOODS[2]}": "plant",
        "milk": "dairy",
    }
    assert data.codes[0].tolist() == read_like(frame, data).codes[0].tolist() == [-1, -1, -1, 0]
    with refused("column 'eats'", "'fish + tea' was never seen"):
        read_like({"eats": "fish + tea", "milk": 0}, data)
    assert read_like({"eats": "fish + tea", "milk": 0}, data, missing="tea").codes.sum() == 1
    already = pd.DataFrame(data.codes[1:], columns=data.items)
    np.testing.assert_array_equal(read_like(already, data).codes, data.codes[1:])


def long():
    wide = survey().assign(age=20.5 + np.arange(N))
    rows = wide.melt(["id", "weight", "age"], var_name="food", value_name="ate")
    return rows[rows.ate != ""].reset_index(drop=True)


@pytest.mark.parametrize("options", [{}, {"id": "id"}, {"id": "id", "groups": GROUPS}])
def test_a_long_file_is_refused_with_the_options_that_read_it(write, options):
    path = write(as_text(long()))
    with refused("--id id --long food,ate"):
        read_responses(path, **options)
    assert_is_survey(read_survey(path, long="food,ate"))


def test_visits_of_a_wide_file_are_not_called_long():
    frame = pd.concat([survey().assign(visit="first"), survey().assign(visit="second")])
    with pytest.raises(ValueError, match="is repeated") as caught:
        read_survey(frame, items=ITEMS)
    assert "--long" not in str(caught.value)


def test_new_rows_may_be_long_or_wide():
    data, rows = read_survey(long(), long=["food", "ate"]), long()
    np.testing.assert_array_equal(read_like(survey(), data).codes, CODES)
    lacks_an_item = read_like(rows[rows.id == IDS[3]], data)
    assert lacks_an_item.codes.tolist() == CODES[[3]].tolist()
    people, columns = read_covariates(rows, data, "age")
    assert_is_survey(people)
    assert columns.age.tolist() == (20.5 + np.arange(N)).tolist()


def test_visits_of_a_long_file():
    rows = pd.concat([long().assign(visit=1, weight=1), long().assign(visit=2)])
    with refused("'001' answers 'milk' again", "--where"):
        read_survey(rows, long="food,ate")
    assert_is_survey(read_survey(rows, long="food,ate", where="visit=2"))
    assert_is_survey(read_subgroups(rows, "visit", id="id", weights="weight", long="food,ate")["2"])


def test_faults_of_a_long_file():
    rows = long()
    rows.loc[N, "weight"] = 5
    with refused("row 41, column 'weight' is '5'", "row 1"):
        read_survey(rows, long="food,ate")
    with warned("'fish.'", "spell them alike"):
        read_responses(rows.assign(food=["fish.", *rows.food[1:]]), id="id", long="food,ate")
    with refused("--id"):
        read_responses(rows, long="food,ate")
    with refused("two columns"):
        read_survey(rows, long="food")
