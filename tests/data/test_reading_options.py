"""Ranges, patterns and strata of several columns; and that no option is accepted and ignored."""

import numpy as np
import pandas as pd
import pytest
from surveys import read_covariates, read_like, refused, warned

from ddtlcm_jax import read_responses
from ddtlcm_jax.survey.recipe import Recipe

pytestmark = pytest.mark.quick

N = 48


def people(**changes):
    row = np.arange(N)
    columns = {"id": row, "f1": row % 2, "f2": row % 3, "age": 10 + row, "w": 100 + 1.5 * row}
    columns |= {"region": np.array(list("ns"))[row % 2], "h": row // 16, "psu": row // 2 % 2}
    return pd.DataFrame(columns | changes)


def read(frame, **options):
    return read_responses(frame, **{"id": "id", "items": "f1,f2"} | options)


def kept(frame, where, **options):
    """One row may be all that is kept, so the item's levels are listed."""
    data = read(frame.assign(f0=0), items="f0", levels=[0, 1], where=where, **options)
    return data.ids.astype(int).tolist()


@pytest.mark.parametrize(
    "where", [["age>=20"], ["age > 20", "age<=40"], ["age<30", "age!=12", "age!=13"], ["h!=1"]]
)
def test_comparisons_must_all_hold(where):
    assert kept(people(), where) == people().query(" and ".join(where))["id"].tolist()


def test_comparisons_beside_values():
    assert kept(people(), ["age=12", "age=50", "age<20", "region!=s"]) == [2]


def test_what_is_unknown_meets_no_comparison():
    frame = people(age=[None, 999, *range(12, 58)])
    assert kept(frame, "age>=56", missing="age=999") == [46, 47]
    with warned("'999'", "--missing age=999"):
        assert kept(frame, "age>=20", missing=999)[0] == 1
    with warned("missing in 1 row", "!="):
        assert kept(frame, "age!=12")[:2] == [1, 3]
    assert kept(frame, "age!=NA") == list(range(1, N))


def test_bounds_of_single_precision_and_of_ordered_categories():
    dose = np.resize(np.float32([1.2, 1.3, 1.4]), N).astype(float)
    assert kept(people(dose=dose), ["dose>=1.3", "id<6"]) == [1, 2, 4, 5]
    grade = pd.Categorical.from_codes(np.arange(N) % 3, ["low", "mid", "high"], ordered=True)
    assert kept(people(grade=grade), ["grade>=mid", "id<6"]) == [1, 2, 4, 5]


def test_a_value_that_looks_like_a_comparison_is_still_text():
    frame = people(band=["<5", ">=5"] * 24).assign(**{"age>": [20] * 6 + [0] * 42})
    assert kept(frame, "band=<5") == kept(frame, {"band": "<5"}) == list(range(0, N, 2))
    assert kept(frame, "band=>=5") == kept(frame, "band!=<5")
    assert kept(frame, "age>=20") == list(range(6))


@pytest.mark.parametrize(
    "where, said",
    [
        ("ag>=20", ["Did you mean 'age'?"]),
        ("age>=old", ["'old'", "no number"]),
        ("region>1", ["row 1", "'n' is text"]),
        ("20<age<40", ["both ends"]),
        ("age>100", ["matches nobody", "age > 100"]),
        ({"age": ">=20"}, ["For a comparison", "age>=20"]),
    ],
)
def test_bad_comparisons(where, said):
    with refused(*said):
        read(people(), where=where)


def test_comparisons_and_strata_carry_over():
    design = {"weights": "w", "strata": "region,h", "clusters": "psu"}
    frame = pd.concat([people(), people(id=np.arange(N) + N, psu=np.arange(N) // 2 % 2 + 2)])
    fitted = read(frame, where=["age>=20", "age<50"], **design)
    joined = frame.assign(both=frame["region"] + frame["h"].astype(str))
    expected = read(joined, where=["age>=20", "age<50"], **design | {"strata": "both"})
    assert fitted.design == expected.design and fitted.design.sizes == (4,) * 6
    assert fitted.people.stratum.tolist() == expected.people.stratum.tolist()
    assert "age >= 20 and age < 50" in fitted.summary()
    assert Recipe.from_json(fitted.recipe.to_json()) == fitted.recipe

    again, _ = read_covariates(frame, fitted, "age")
    assert again.ids.tolist() == fitted.ids.tolist() and again.design == fitted.design
    assert read_like(frame, fitted).n_people == 2 * N
    with refused("'h'", "no such column"):
        read_covariates(frame.drop(columns="h"), fitted, "age")


def test_patterns_of_items():
    frame = people(fw=1.5).assign(**{"f?": [0, 1] * 24})
    assert read(frame, items="F*", weights="fw").items == ("f1", "f2", "f?")
    assert read(frame, items="f[12],psu").items == ("f1", "f2", "psu")
    assert read(frame, items=["f2", "f[0-9]"]).items == ("f2", "f1")
    assert read(frame, items="f?").items == ("f?",)
    with refused("'g*'", "matches no column"):
        read(frame, items="g*")


@pytest.mark.parametrize("cell, code", [(None, "NA"), (-9, "-9"), (99999, "99999")])
def test_a_missing_weight_is_outside_the_sample(cell, code):
    design = {"weights": "w", "strata": "h", "clusters": "region"}
    frame = pd.concat([people(), people(id=np.arange(N) + N, h=np.arange(N) // 8 + 3)])
    weights = frame["w"].tolist()
    with warned("weight is 0 for 1 person"):
        expected = read(frame.assign(w=[0, *weights[1:]]), **design)
        frame = frame.assign(w=[cell, *weights[1:]], h=[None, *frame["h"].tolist()[1:]])
        found = read(frame, **design, missing=f"w={code}")
    np.testing.assert_array_equal(found.weights, expected.weights)
    assert found.design == expected.design


def test_weights_that_need_a_word():
    with refused("--missing w=NA"):
        read(people(w=[None, *[1.5] * 47]), weights="w")
    with warned("--missing w=99999"):
        read(people(w=[99999, *[1.5] * 47]), weights="w", missing=99999)
    with warned("1 whole stratum", "'0'"):
        read(people(w=[None] * 16 + [1.5] * 32), weights="w", strata="h", missing="w=NA")


@pytest.mark.parametrize("role, said", [("strata", "stratum"), ("clusters", "cluster")])
def test_a_code_in_the_design_is_no_unit(role, said):
    with refused("row 33", f"the {said} is empty"):
        read(people(), **{role: "h"}, missing="h=2")


def test_a_code_is_no_divisor():
    frame = people(kcal=[99999, *range(1500, 1547)])
    options = {"cut": "median", "per": "kcal"}
    with warned("divisor is 0 or empty in 1 recall"):
        assert read(frame, **options, missing=99999).codes[0].tolist() == [-1, -1]
    with warned("row 1", "divided by 45210", "implausible"):
        read(people(kcal=[45210, *range(1500, 1547)]), **options)


def test_a_code_for_a_long_file_s_answers():
    rows = {"id": [1, 1, 2, 2, 3, 3], "food": list("ababab"), "ate": [0, 1, 1, 9, 0, 0]}
    data = read_responses(rows, id="id", long="food,ate", missing="ate=9")
    assert data.codes.tolist() == [[0, 1], [1, -1], [0, 0]]


def test_options_with_nothing_to_act_on():
    with warned("--checkboxes", "changes nothing"):
        read(people(), checkboxes="all")
    with warned("--split", "changes nothing in 'eats'"):
        read(people(eats=["a;b", "b"] * 24), split="eats")
    with warned("--levels", "changes nothing in 'f1'"):
        read(people(f1=["x", None] * 24), checkboxes="f1", levels={"f1": ["no", "x"]})


def test_the_limit_on_recalls():
    days = {"id": [1] * 20_000 + [2], "day": range(20_001), "a": np.arange(20_001) % 2}
    with refused("'1' has 20,000 recalls", "limit is 1,000", "--sum"):
        read_responses(days, id="id", occasion="day")
    days = {"id": [0] * 900 + [*range(1, 9100)], "day": range(9999), "a": np.arange(9999) % 2}
    with refused("900 recalls", "among 9,100 people is 549"):
        read_responses(days, id="id", occasion="day")


def item(counts):
    values = np.repeat(list(counts), list(counts.values())).tolist()
    return {"x": values, "y": np.arange(len(values)) % 2}


@pytest.mark.parametrize(
    "counts",
    [
        {-4: 20, -2: 20, -1: 20, 1: 40, 2: 80, 3: 80, 4: 40},
        {-3: 12, -2: 9, -1: 11, 1: 90, 2: 120, 3: 60},
        {-2: 14, -1: 12, 0: 90, 1: 120, 2: 60},
    ],
)
def test_negative_codes_that_mirror_the_answers(counts):
    with warned("look like missing codes", "--missing=-1"):
        read_responses(item(counts))


@pytest.mark.parametrize(
    "counts",
    [
        {-2: 6, -1: 18, 0: 70, 1: 120, 2: 80},
        {-3: 20, -2: 30, -1: 40, 1: 50, 2: 40, 3: 20},
        {-100: 20, -50: 30, 0: 40, 50: 30, 100: 20},
    ],
)
def test_a_scale_about_zero_is_no_code(counts):
    assert read_responses(item(counts)).n_levels[0] == len(counts)


def labelled(*labels, last=4):
    codes = np.repeat(np.arange(len(labels)), [*[40] * (len(labels) - 1), last])
    return {"x": pd.Categorical.from_codes(codes, labels), "y": np.arange(len(codes)) % 2}


def test_a_label_that_is_no_part_of_its_scale():
    with warned("--missing Smudged"):
        read_responses(labelled("never", "monthly", "weekly", "daily", "Smudged"))
    with warned("--missing Fehler"):
        read_responses(labelled("nie", "selten", "oft", "Blank", "Fehler"), missing="Blank")
    for top in "2 a day", "almost constantly":
        data = read_responses(labelled("never", "monthly", "weekly", top, last=30))
        assert data.levels[0][-1] == top
    assert read_responses(labelled("nie", "selten", "oft", "immer")).n_levels[0] == 4
