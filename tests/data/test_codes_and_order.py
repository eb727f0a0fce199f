"""Codes that are not answers, one value spelled two ways, and the order of a scale's words."""

import re
import shlex
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from surveys import cells, one_item, read_covariates, read_like, refused, warned

from ddtlcm_jax import InputError
from ddtlcm_jax.cli import keywords
from ddtlcm_jax.cli.parser import build_parser
from ddtlcm_jax.data import read_responses
from ddtlcm_jax.survey.scales import alphabetical


def advised(note):
    """The options that a warning spells out, as the command line reads them."""
    flags = shlex.split(re.search(r"--.*?(?= \(\w+= in Python| in its place)", note)[0])
    args = build_parser().parse_args(["fit", "diet.csv", "--classes", "2", "--out", "x", *flags])
    return keywords.reading(args)


def labelled(tmp_path, values, labels, name="diet.sav"):
    path = str(tmp_path / name)
    pyreadstat.write_sav(pd.DataFrame({"x": values}), path, variable_value_labels={"x": labels})
    return path


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        ([0, 1], [-1]),
        ([1, 2], [-2, -1]),
        ([1, 2, 3], list(range(-8, 0))),
        ([1, 2], [6]),
        ([1, 2, 3, 4], [6, 7, 8, 9]),
        ([1, 5], [8, 9]),
        (list(range(8)), [96, 97, 98, 99]),
        ([1, 2, 3], ["D", "R"]),
        (["No", "Yes"], ["Don't know/Not sure", "Not stated", "9. Refused", "I'd rather not say"]),
    ],
)
def test_the_advice_on_missing_codes_works(scale, codes):
    frame = {"x": (scale + codes) * 10, "y": ["p", "q"] * 5 * len(scale + codes)}
    with warned("look like missing codes"):
        (note,) = read_responses(frame).notes
    assert read_responses(frame, **advised(note)).levels[0] == tuple(map(str, scale))


def test_labels_neither_hide_codes_nor_make_a_scale_suspect(tmp_path):
    with warned("'Ei tietoa'", "--missing 9"):
        read_responses(labelled(tmp_path, [1, 2, 9], {1: "Kyllä", 2: "Ei", 9: "Ei tietoa"}))
    with warned("'Not ascertained'", "--missing 3"):
        read_responses(labelled(tmp_path, [1, 2, 3], {1: "Yes", 2: "No", 3: "Not ascertained"}))
    for values, labels in (
        ([-1, 0, 1], {-1: "Less", 0: "Same", 1: "More"}),
        ([1, 2, 7], {day: f"{day} days" for day in range(1, 8)}),
    ):
        assert read_responses(labelled(tmp_path, values, labels)).notes == ()
    assert one_item([-1, 0, 1], levels={"x": [-1, 0, 1]}).notes == ()


def test_a_declared_code_that_is_an_answer_elsewhere():
    frame = {"fish": [1, 2, 1, 2, 1, 2, 7, 9] * 2, "days": [7, *range(7)] * 2}
    with warned("look like missing codes"):
        (before,) = read_responses(frame).notes
    with warned("'7' continues the scale of days", "2 answers"):
        after = read_responses(frame, missing=[7, 9]).notes[0]
    for missing in advised(before)["missing"], [9, *advised(after)["missing"]]:
        assert read_responses(frame, missing=missing).levels == (("1", "2"), tuple("01234567"))
    assert read_responses(frame, missing=[7, 9, "days=7"]).notes == ()
    with warned("'9' continues the scale of x"):
        one_item([*range(11)] * 2, missing=9)
    assert one_item([*range(1, 8)] * 10 + [8], missing=8).notes == ()


@pytest.mark.parametrize(
    ("values", "levels"),
    [
        (["5.397605346934028e-79", "1.0", "2.000"], ("0", "1", "2")),
        (["0.10000000149011612", ".1000000015", "0.1", "2.7000000477"], ("0.1", "2.7")),
        (["0.123456789", "0.123456788"], ("0.123456788", "0.123456789")),
        (["Yes_x000D_\n", "Yes", "No"], ("No", "Yes")),
    ],
)
def test_what_storage_adds_to_a_value(values, levels):
    assert one_item(values).levels[0] == levels


def test_four_byte_floats_match_what_the_user_types(tmp_path):
    frame = pd.DataFrame({"dose": np.float32([0.1, 0.2, 0.3] * 2), "a": [0, 1] * 3})
    frame.to_stata(path := tmp_path / "diet.dta", write_index=False)
    assert read_responses(path, where={"dose": 0.1}).ids.tolist() == ["1", "4"]
    assert read_responses(path, missing=0.1).levels[0] == ("0.2", "0.3")


def test_a_workbooks_escapes(tmp_path):
    frame = pd.DataFrame({"id": ["a_x000D_", "b", "c"], "x_x0020_y": ["Yes_x000D_\n", "Yes", "No"]})
    frame.to_excel(path := tmp_path / "diet.xlsx", index=False)
    data = read_responses(path, id="id")
    assert (cells(data, "x y"), data.ids.tolist()) == (["Yes", "Yes", "No"], ["a", "b", "c"])


def test_ids_that_passed_through_floats():
    whole, floats = ["83000", "100000", "5"], ["83000.0", "1e+05", "5.00"]
    for ours, theirs in (whole, floats), (floats, whole):
        fitted = read_responses({"id": ours, "a": [0, 1, 1]}, id="id")
        _, columns = read_covariates({"id": theirs[::-1], "age": [3.5, 2.5, 1.5]}, fitted, "age")
        assert columns.age.tolist() == [1.5, 2.5, 3.5]
    fitted = read_responses({"id": ["7", "07"], "a": [0, 1]}, id="id")
    with warned("no row for 1 person", "'07'"):
        read_covariates({"id": ["7"], "age": [1.5]}, fitted, "age")


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
@pytest.mark.parametrize("form", [list, pd.Categorical])
@pytest.mark.parametrize(
    "labels", [{1: "No", 2: "Yes"}, {1: "Yes", 2: "No"}, {1: "0", 2: "1"}, {0: "No", 1: "Yes"}]
)
def test_a_new_answer_never_depends_on_the_other_rows(tmp_path, labels, form):
    fitted, values = read_responses(labelled(tmp_path, list(labels), labels)), [*"012", "Yes", "No"]
    readings = {value: set() for value in values}
    for own, other in product(values, values):
        with suppress(InputError):
            readings[own].add(read_like({"x": form([own, other, other])}, fitted).codes[0, 0])
    assert max(map(len, readings.values())) == 1


def test_a_new_wave_in_another_coding(tmp_path):
    fitted = read_responses(labelled(tmp_path, [1, 2], {1: "No", 2: "Yes"}))
    with refused("'0' was never seen", "'No' (code 1)", "coded otherwise"):
        read_like({"x": [1, 0]}, fitted)
    assert cells(read_like({"x": [1, 2, "yes"]}, fitted), "x") == ["No", "Yes", "Yes"]
    alone = labelled(tmp_path, [1], {1: "No", 2: "Yes"}, "new.sav")
    with warned("spelled otherwise"):
        assert cells(read_like(alone, read_responses({"x": [0, 1]})), "x") == ["0"]


@pytest.mark.parametrize(
    "scale",
    [
        ["Never", "Rarely", "Sometimes", "Often", "Always"],
        ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"],
        [
            "Never, or less than once a month",
            "1-3 per month",
            "Once a week",
            "2-4 per week",
            "Daily",
        ],
        ["Poor", "Fair", "Good", "Very good", "Excellent"],
        ["low", "medium", "high"],
    ],
)
def test_the_advice_on_a_scales_order_works(scale):
    alone = {"a": scale * 2, "How often, roughly?": scale[1:] * 2 + scale[1:3]}
    for frame in alone, alone | {"c": [0, 1] * len(scale)}:
        with warned("alphabetical order", "--levels"):
            data = read_responses(frame)
        assert "a" in alphabetical(data)
        data = read_responses(frame, **advised(data.notes[0]))
        assert data.levels[0] == tuple(scale)
        assert "a" not in alphabetical(data)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["pork", "beef", "lamb"], True),
        (pd.Categorical(["pork", "beef", "Lamb"]), True),
        (["1 cup", "1 pint", "2 cups"], True),
        (pd.Categorical(["pork", "beef", "lamb"], ordered=True), False),
        (pd.Categorical(["S", "M", "L"], ["S", "M", "L"]), False),
        (["1 Very well", "2 Quite well", "3 Badly"], False),
        (["0", "1", "2 or more"], False),
        ([3, 1, 2], False),
        (["tea", "coffee"], False),
    ],
)
def test_which_orders_are_only_the_alphabets(values, expected):
    assert alphabetical(one_item(values)) == ["x"] * expected
