"""Selecting rows, ids, weights, subgroups, and the summary of what was read."""

import numpy as np
import pytest
from surveys import (
    CODES,
    GROUPS,
    IDS,
    WEIGHTS,
    N,
    as_text,
    read_subgroups,
    read_survey,
    refused,
    survey,
    warned,
)

from ddtlcm_jax.data import read_responses
from ddtlcm_jax.errors import InputError

SITE = np.array(["north"] * 22 + ["south"] * 18)


def sites():
    return survey().assign(site=SITE, wave=1.0)


def weighted(weights):
    frame = {"a": np.arange(len(weights)) % 2, "w": weights}
    return read_responses(frame, weights="w").weights


@pytest.mark.parametrize("where", [{"site": "south", "wave": 1}, ["Site= South", "wave=1"]])
def test_where_keeps_ids_answers_and_weights_together(where):
    data = read_survey(sites(), where=where)
    assert data.ids.tolist() == IDS[22:]
    np.testing.assert_array_equal(data.codes, CODES[22:])
    np.testing.assert_allclose(data.weights, WEIGHTS[22:] / WEIGHTS[22:].mean())


def test_without_an_id_people_keep_their_row_number():
    data = read_responses(sites(), GROUPS, where="site=south")
    assert data.ids.tolist() == [str(row) for row in range(23, N + 1)]


def test_several_values_of_one_column_are_alternatives():
    assert read_survey(sites(), groups=GROUPS, where=["site=north", "site=south"]).n_people == N
    with warned("'east'", "matches nobody"):
        assert read_survey(sites(), groups=GROUPS, where={"site": ["north", "east"]}).n_people == 22


def test_levels_are_those_of_the_whole_input():
    with warned("only in rows not selected", "a (2)"):
        data = read_responses({"a": [0, 1, 2], "site": list("xxy")}, where="site=x")
    assert data.levels == (("0", "1", "2"),)


def test_rows_not_selected_may_repeat_ids_and_lack_weights():
    frame = {"id": [1, 2, 1, 2], "visit": [1, 1, 2, 2], "w": [1, 3, None, -1], "a": [0, 1, 1, 0]}
    data = read_responses(frame, id="id", weights="w", where="visit=1")
    assert data.weights.tolist() == pytest.approx([0.5, 1.5])


@pytest.mark.parametrize(
    ("where", "parts"),
    [
        ("site=east", ["column 'site'", "matches nobody", "'north', 'south'"]),
        (["site=north", "id=040"], ["no row meets all"]),
        ("sit=north", ["Did you mean 'site'?"]),
        ("wave", ["COLUMN=VALUE"]),
    ],
)
def test_bad_selections(where, parts):
    with refused(*parts):
        read_survey(sites(), groups=GROUPS, where=where)


def test_ids_are_compared_as_text(write):
    data = read_responses(write("id,a\n007,0\n7,1\n8.0,1\nNA,0\nna,1\n"), id="id")
    assert data.ids.tolist() == ["007", "7", "8.0", "NA", "na"]


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1,5", "2"], [1.5, 2]),
        (["1.234,5", "2,125"], [1234.5, 2.125]),
        (["1,234.5", "2,125"], [1234.5, 2125]),
        (["1 234.5", "1e3"], [1234.5, 1000]),
        (["1.125", "2"], [1.125, 2]),
        ([1e308, 1.5e308], [1, 1.5]),
    ],
)
def test_weights_in_any_notation(texts, values):
    np.testing.assert_allclose(weighted(texts), values / np.mean(values))


@pytest.mark.parametrize("texts", [["850", "1,200"], ["850", "1.200"]])
def test_a_mark_that_may_be_thousands_is_refused(texts):
    with refused("row 2", "decimals or thousands"):
        weighted(texts)


@pytest.mark.parametrize("bad", [-1, None, "NA", np.inf, "heavy", "1e999"])
def test_bad_weights(bad):
    with refused("row 2, column 'w'", "finite number"):
        weighted([1, bad, 2])


def test_weights_of_zero_and_weights_that_are_no_column():
    with warned("weight is 0 for 1 person"):
        assert weighted([0, 2]).tolist() == [0, 2]
    with refused("every weight is 0"):
        weighted([0, 0])
    with refused("name of one column"):
        read_survey(survey(), weights=WEIGHTS)


def test_a_subgroup_equals_the_same_selection():
    parts = read_subgroups(sites(), "site", GROUPS, id="id", weights="weight")
    assert list(parts) == ["north", "south"]
    for site, part in parts.items():
        alone = read_survey(sites(), groups=GROUPS, where={"site": site})
        assert (part.levels, part.recipe) == (alone.levels, alone.recipe)
        for field in ("codes", "ids", "weights"):
            np.testing.assert_array_equal(getattr(part, field), getattr(alone, field))


def test_subgroups_lose_nobody_and_survive_a_bad_one():
    frame = sites().drop(columns="wave")
    frame.loc[:2, "site"] = ["", "(missing)", "99"]
    frame.loc[30, "weight"] = -1
    with warned("missing for 3 people"):
        parts = read_subgroups(frame, "site", id="id", weights="weight", missing="site=99")
    assert parts["north"].ids.tolist() == IDS[3:22]
    assert parts["(missing)"].ids.tolist() == IDS[:3]
    assert isinstance(parts["south"], InputError)
    assert "row 31" in str(parts["south"])


def test_an_id_makes_no_subgroups():
    with refused("column 'id'", "categories"):
        read_subgroups(sites(), "id", GROUPS)


def test_the_summary(write):
    data = read_survey(write(as_text(sites())), groups=GROUPS, where="wave=1", missing=[9])
    summary = data.summary()
    for part in (
        "40 people, 4 items in 2 groups from diet.csv",
        "40 of 40 rows, with wave = 1",
        "animal (2), plant (2)",
        "None | Often | Très peu  in café",
        "2 cells (1.2%), most in whole grain (2)",
        "codes read as missing: 9",
        f"effective sample size {WEIGHTS.sum() ** 2 / (WEIGHTS**2).sum():.0f}",
        "Left out  site",
    ):
        assert part in summary
