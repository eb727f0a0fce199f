import warnings

import numpy as np
import pandas as pd
import pytest
from surveys import ITEMS, LEVELS, answers, cells, one_item, refused, warned

from ddtlcm_jax.data import read_responses


@pytest.mark.parametrize(
    ("values", "levels", "codes"),
    [
        (["1", "0", "1.0", " 1 ", "0,0", "01", "1e0"], ("0", "1"), [1, 0, 1, 1, 0, 1, 1]),
        ([2, 1, 2.0], ("1", "2"), [1, 0, 1]),
        (["TRUE", "FALSE", "true", "TRUE"], ("FALSE", "TRUE"), [1, 0, 1, 1]),
        (["Yes", "No", " yes", "Yes\xa0", "Ｙｅｓ"], ("No", "Yes"), [1, 0, 1, 1, 1]),
        (["11", "10", "9"], ("9", "10", "11"), [2, 1, 0]),
        (["10 a day", "2 a day", "2  A day", "2 a day"], ("2 a day", "10 a day"), [1, 0, 0, 0]),
        (["-1", "1", "−1"], ("-1", "1"), [0, 1, 0]),
        (["+", "-"], ("+", "-"), [0, 1]),
        (["<1", ">1", "1-2", "12"], ("12", "1-2", "<1", ">1"), [2, 3, 1, 0]),
        (["None", "Some", "none", "None"], ("None", "Some"), [0, 1, 0, 0]),
        (["0", "1", "", " ", "NA", "n/a", ".", ".a", "NaN", None], ("0", "1"), [0, 1] + [-1] * 8),
    ],
)
def test_spellings(values, levels, codes):
    data = one_item(values)
    assert data.levels[0] == levels
    assert data.codes[:, 0].tolist() == codes


def test_yes_and_one_are_merged_aloud():
    with warned("In x", "one level"):
        data = one_item(["1", "no", "yes", "1", "0", "no"])
    assert cells(data, "x") == ["1", "no", "1", "1", "no", "no"]
    assert data.levels[0] == ("no", "1")


@pytest.mark.parametrize("twin", ["Très peu.", "Tres peu", "très_peu", "**Très peu**"])
def test_near_twins_are_pointed_out(twin):
    with warned("column 'x'", twin, "spell them alike"):
        assert len(one_item(["Très peu", "Often", twin]).levels[0]) == 3


def test_missing_codes_for_all_items_or_for_one():
    frame = pd.DataFrame({"a": [1, 2, 3, 0, 2], "b": [0, 3, 1, 2, 1]})
    assert read_responses(frame, missing=0).levels == (("1", "2", "3"),) * 2
    for missing in ({"a": 0}, {"A": ["0.0"]}, ["a=0"]):
        data = read_responses(frame, missing=missing)
        assert data.codes.T.tolist() == [[0, 1, 2, -1, 1], [0, 3, 1, 2, 1]]
    assert read_responses(frame, missing=[3, "a=0"]).levels == (("1", "2"), ("0", "1", "2"))


def test_missing_codes_leave_ids_and_weights_alone():
    frame = pd.DataFrame({"id": [9, 1, 2], "w": [1, 9, 2], "a": [0, 1, 0]})
    data = read_responses(frame, id="id", weights="w", missing=9)
    assert data.ids.tolist() == ["9", "1", "2"]
    np.testing.assert_allclose(data.weights, [0.25, 2.25, 0.5])


def test_mistyped_missing_codes():
    with refused("one at a time"):
        one_item([0, 1], missing="7,9")
    with refused("Did you mean 'other'?"):
        one_item([0, 1], missing="othr=9")
    with warned("'Refusd'", "spelling"):
        one_item([0, 1], missing="Refusd")


@pytest.mark.parametrize("code", [9, 99, 7, 8, 999, -1, -99, "Don’t know", "?", "O", np.inf])
def test_undeclared_codes_are_pointed_out(code):
    values = [0, 1, 2, 3] * 10 + [code]
    with warned(f"'{code}' in x (1 cell)", "--missing"):
        assert len(one_item(values).levels[0]) == 5
    assert cells(one_item(values, missing=[code]), "x")[-1] is None


@pytest.mark.parametrize(
    "scale", [range(1, 10), range(11), range(-2, 3), [1, 3, 5, 7, 9], [0, 25, 50, 100], [0, 0.5, 1]]
)
def test_ordinary_scales_raise_no_doubt(scale):
    assert one_item(list(scale) * 5).notes == ()


@pytest.mark.parametrize(
    "values",
    [
        np.linspace(0, 1, 300),
        np.arange(300) % 15 / 7,
        np.arange(300) % 60,
        20 + np.arange(300) % 25,
        [f"P{i}" for i in range(15)],
        pd.Categorical([f"P{i}" for i in range(15)]),
        pd.date_range("2024-01-01", periods=30),
    ],
    ids=["continuous", "rounded", "counts", "ages", "ids", "categorical ids", "dates"],
)
def test_measures_and_ids_are_no_items(values):
    with refused("column 'x'", "--id", "--items"):
        one_item(values)


def test_many_levels_are_allowed_aloud_or_when_listed():
    with warned("many levels", "x (20)"):
        one_item(np.arange(200) % 20)
    assert one_item(np.arange(200) % 50, levels={"x": range(50)}).n_levels[0] == 50


def test_listed_levels():
    data = one_item(["high", "LOW", None], levels={"x": ["low", "mid", "high"]})
    assert data.levels[0] == ("low", "mid", "high")
    assert data.codes[:, 0].tolist() == [2, 0, -1]
    with refused("row 2", "'mid' is not among"):
        one_item(["low", "mid"], levels={"x": ["low", "high"]})
    with refused("each level once"):
        one_item([0, 1], levels={"x": [0, 1, 1.0]})
    with refused("'other', which is not an item"):
        one_item([0, 1], items="x", levels={"other": ["p", "q"]})


@pytest.mark.parametrize("value", [0, 1])
def test_a_constant_item_takes_the_levels_that_the_others_share(value):
    data = read_responses({"a": [0, 1, 1], "same": [value, None, value], "b": [1, 0, 0]})
    assert data.levels == (("0", "1"),) * 3
    assert data.codes[:, 1].tolist() == [value, -1, value]
    assert data.baseline == (1, 1, 1)


@pytest.mark.parametrize(("b", "value"), [([1, 0, 2], 1), ([1, 0, 0], 2)])
def test_otherwise_a_constant_item_stays_with_a_warning(b, value):
    with warned("same answer to same", "informs nothing"):
        data = read_responses({"a": [0, 1, 1], "same": [value] * 3, "b": b})
    assert data.levels[1] == (str(value),)


def test_an_item_with_no_answers_stays_with_a_warning():
    with warned("Nobody answers x"):
        data = one_item([None, "NA"])
    assert data.levels == ((), ("p", "q"))
    assert data.one_hot().tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("frame", [{"a": [1, 1], "b": [1, 1]}, {"a": [1], "b": [None]}])
def test_data_that_never_vary_are_refused(frame):
    with refused("nothing to fit"):
        read_responses(frame)


def test_one_complete_row_and_a_person_with_no_answers():
    rows = [[0, 5, 1], [1, None, None], [None, None, None], [None, 4, 0]]
    with warned("No item is answered in 1 row"):
        data = read_responses(rows)
    assert data.codes.tolist() == [[0, 1, 1], [1, -1, -1], [-1, -1, -1], [-1, 0, 0]]


def test_indicators_of_items_with_different_levels():
    data = read_responses(answers())
    expected = np.column_stack([answers()[i] == level for i in ITEMS for level in LEVELS[i]])
    np.testing.assert_array_equal(data.one_hot(), expected)


def test_fifteen_hundred_items(write):
    codes = np.random.default_rng(0).integers(2, size=(30, 1500))
    path = write(pd.DataFrame(codes).add_prefix("q").to_csv(index=False))
    np.testing.assert_array_equal(read_responses(path).codes, codes)


def test_the_order_of_rows_and_columns_changes_nothing():
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    frame = answers().assign(tied=["Yes", "YES", "no", "0"] * 10)
    data = read_responses(frame)
    for _ in range(10):
        rows = rng.permutation(len(frame))
        shuffled = read_responses(frame.iloc[rows, rng.permutation(5)], items=data.items)
        assert shuffled.levels == data.levels
        np.testing.assert_array_equal(shuffled.codes, data.codes[rows])


@pytest.mark.parametrize(
    ("baseline", "expected"),
    [
        (None, (1, 2, 1, 4)),
        ("first", (0, 0, 0, 0)),
        ({"café": "none", "whole grain": 3.0}, (1, 0, 1, 2)),
        (["first", "fish=yes"], (0, 0, 1, 0)),
    ],
)
def test_the_baseline_leaves_the_levels_in_order(baseline, expected):
    data = read_responses(answers(), baseline=baseline)
    assert data.baseline == expected
    assert data.levels == tuple(LEVELS.values())


def test_bad_baselines():
    with refused("column 'café'", "'None', 'Often'"):
        read_responses(answers(), baseline=1)
    with refused("one level"):
        read_responses(answers(), baseline=["first", "last"])
    with refused("not an item"):
        read_responses(answers(), items="milk", baseline={"fish": "no"})
