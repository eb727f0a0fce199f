"""Inputs that have a plausible wrong reading: in sums, selections, patterns and replicates."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard
from surveys import read_like, refused, warned

from ddtlcm_jax import read_responses

pytestmark = pytest.mark.quick

SUM = {"id": "id", "sum": True, "items": "g", "cut": [0, 100]}
FOODS = {"id": [1, 1, 2, 2], "g": [10, 500, 200, 5]}


def levels(frame, **options):
    """Of each recall: 1 for up to 100 g, and 2 for more."""
    return read_responses(frame, **SUM | options).recalls.ravel().tolist()


# Choosing foods


@pytest.mark.parametrize("blank", [None, "NA"])
@pytest.mark.parametrize("where, expected", [("=1", [1, 2]), (">=1", [1, 2]), ("=NA", [2, 1])])
def test_a_tick_chooses_foods(blank, where, expected):
    with warned("chooses among foods", "whole recall"):
        assert levels(FOODS | {"home": ["1", blank] * 2}, where=f"home{where}") == expected


def test_a_day_with_no_tick_is_not_filled_from_another():
    frame = {"id": [1, 1, 1, 2], "day": [1, 1, 2, 1], "g": [10, 20, 500, 200]}
    with warned("no food has home = Y in 1 recall"):
        assert levels(frame | {"home": ["Y", "Y", "", "Y"]}, occasion="day", where="home=Y") == [
            1,
            2,
        ]


@pytest.mark.parametrize("blank", [None, "NA"])
def test_a_value_given_once_selects_whole_recalls(blank):
    frame = {"id": [1, 1, 2, 2, 3, 3], "g": [60, 60, 5, 5, 1, 1]}
    assert levels(frame | {"age": [30, blank, 40, blank, 9, blank]}, where="age>20") == [2, 1]
    with warned("taken from the recall's other rows"):
        assert levels(frame | {"age": [blank, 30, 40, blank, 9, blank]}, where="age>20") == [2, 1]


def test_only_a_true_misspelling_matches_nobody():
    frame = FOODS | {"meal": ["lunch", "snack"] * 2}
    assert read_responses(frame, **SUM, where="meal!=snack").notes == ()
    with warned("'tae', which matches nobody"):
        assert levels(frame, where=["meal=lunch", "meal=tae"]) == [1, 2]


@pytest.mark.parametrize("summed", [True, False])
@pytest.mark.parametrize("where", ["group!=veg", "g>50"])
def test_the_columns_of_a_long_file_select_no_rows(summed, where):
    frame = FOODS | {"group": ["fish", "veg"] * 2}
    with refused("into a column for each item", "--items"):
        read_responses(frame, id="id", long="group,g", cut="any", sum=summed, where=where)


# Subtotals


def test_subtotals_are_never_summed_in_silence():
    frame = {"id": np.repeat(range(6), 3), "g": [30, 40, 70, 50, 60, 110] * 3}
    named = frame | {"food": ["a", "b", "Day total"] * 6}
    with refused("row 3", "food!=Day total"):
        levels(named)
    assert levels(named, where="food!=Day total") == [1, 2] * 3
    with warned("in 6 recalls, one row is the sum of the others"):
        levels(frame)


def test_total_may_be_a_cereal():
    frame = {"id": [1, 1, 2, 2], "food": ["Total", "milk"] * 2, "g": [30, 60, 40, 150]}
    assert levels(frame) == [1, 2]


# Names


def test_rounded_ids_are_noticed():
    with warned("'1.23456E+11'", "rounded"):
        levels(FOODS | {"id": ["1.23456E+11"] * 3 + ["1.23457E+11"]})
    with refused("rounded"):
        read_responses({"id": ["1.23456E+11"] * 2, "a": [0, 1]}, id="id")
    assert read_responses({"id": ["1e+05", "8.3732E+04"], "a": [0, 1]}, id="id").notes == ()


def test_where_follows_the_rule_for_ids():
    frame = {"id": ["007", "7", "08", "9"], "a": [0, 1, 0, 1], "s": ["1.1", "1.10"] * 2}
    options = {"id": "id", "items": "a"}
    assert read_responses(frame, **options, where="id!=7").ids.tolist() == ["007", "08", "9"]
    assert read_responses(frame, **options, where="id!=8").ids.tolist() == ["007", "7", "9"]
    frame["a"] = [0, 0, 1, 1]
    assert read_responses(frame, **options, where="s=1.1").n_people == 4
    assert read_responses(frame, **options, where="s=1.1", strata="s").n_people == 2


def test_codes_of_occasions_and_items_are_names():
    frame = FOODS | {"code": ["1.1", "1.10"] * 2}
    assert levels(frame, occasion="code") == [1, 2, 2, 1]
    assert levels(frame, occasion="code", where="code=1.10") == [2, 1]
    for summed in False, True:
        data = read_responses(frame, id="id", long="code,g", cut=[0, 100], sum=summed)
        assert data.items == ("1.1", "1.10") and data.codes.tolist() == [[1, 2], [2, 1]]
    assert read_like({"id": [5], "code": ["1.10"], "g": [50]}, data).codes.tolist() == [[0, 1]]


def test_spellings_that_no_person_mixes_are_one():
    frame = {"id": [1, 1, 2, 2], "code": ["1", "2", "01", "2"], "a": [0, 1, 1, 0]}
    with warned("'01' is read as the item '1'"):
        assert read_responses(frame, id="id", long="code,a").items == ("1", "2")
    assert read_responses(frame, id="id", occasion="code", where="code=1").n_people == 2


@pytest.mark.parametrize("sign", [">=", "=", "!="])
def test_a_comma_that_may_mark_thousands(sign):
    with refused("thousands or decimals", "1000"):
        read_responses({"a": [0, 1], "kcal": [1, 1000]}, items="a", where=f"kcal{sign}1,000")


def test_brackets_are_first_part_of_a_name():
    frame = dict.fromkeys(["Q1[SQ001]", "Q1[SQ002]", "Q10", "Q11", "Q12"], (0, 1))
    assert read_responses(frame, items="Q1[SQ00*]").items == ("Q1[SQ001]", "Q1[SQ002]")
    assert read_responses(frame, items="Q1[0-1]").items == ("Q10", "Q11")
    with refused("matches no column"):
        read_responses(frame, items="Q1[SQ01*]")


# Replicate weights


def replicated(factors, **options):
    frame = pd.DataFrame(10.5 * factors).add_prefix("rep")
    frame = frame.assign(a=np.arange(len(frame)) % 2, w=10.5)
    return read_responses(frame, items="a", weights="w", replicate_weights="rep*", **options)


def test_a_given_scale_does_not_hide_missing_replicates():
    fay = 1 + np.vstack([hadamard(64)[1:61], -hadamard(64)[1:61]]) / 2
    assert replicated(fay, replicate_scale=1 / 16).notes == ()
    for n, variation in (54, "0.84"), (60, "0.94"):
        with warned(f"vary {variation} times"):
            replicated(fay[:, :n], replicate_scale=1 / 16)
    with warned("'rep63' is the same as 'rep3'"):
        replicated(fay[:, [*range(63), 3]], fay=0.5)


def test_a_stray_or_repeated_jackknife_replicate():
    jk1 = np.repeat(1 - np.eye(20), 3, axis=0) * 20 / 19
    with warned("'rep0' is the full weight again"):
        data = replicated(np.c_[np.ones(60), jk1], replicate_method="jackknife")
    assert "(JK1)" in data.design.rule and data.design.rule.endswith("0.95")
    with warned("'rep20' is the same as 'rep3'"):
        replicated(np.c_[jk1, jk1[:, 3]], replicate_method="jackknife")
