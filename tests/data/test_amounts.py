"""Amounts cut into levels, against NumPy's quantiles of the people written out one by one."""

import numpy as np
import pandas as pd
import pytest
from surveys import cells, read_covariates, read_like, read_subgroups, refused, warned

from ddtlcm_jax.data import read_responses
from ddtlcm_jax.survey.scales import cut_points

N = 200
_rng = np.random.default_rng(2)
FISH = _rng.gamma(2, 30, N).round(2) * (_rng.random(N) < 0.6)
OIL = _rng.gamma(4, 5, N).round(3)
KCAL = _rng.integers(900, 3500, N)
COPIES = _rng.integers(0, 6, N)


def diet(**changes):
    return pd.DataFrame({"fish": FISH, "oil": OIL} | changes)


def points(data, item):
    return [upper for name, _, _, upper in cut_points(data) if name == item][:-1]


def quantiles(amounts, parts):
    return np.quantile(amounts[amounts > 0], np.arange(1, parts) / parts, method="inverted_cdf")


def levels_of(amounts, ends):
    return (np.asarray(amounts)[:, None] > np.asarray(ends)).sum(axis=1)


@pytest.mark.parametrize(("rule", "parts"), [("median", 2), ("tertiles", 3), ("Quartiles", 4)])
def test_none_is_a_level_and_quantiles_are_of_those_who_had_any(rule, parts):
    data = read_responses(diet(), cut=rule)
    fish, oil = [0, *quantiles(FISH, parts)], quantiles(OIL, parts).tolist()
    assert (points(data, "fish"), points(data, "oil"), data.cut) == (fish, oil, ("fish", "oil"))
    np.testing.assert_array_equal(data.codes, np.c_[levels_of(FISH, fish), levels_of(OIL, oil)])
    assert data.levels[0][0] == "none" and data.levels[1][0].startswith("0 to ")


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
@pytest.mark.parametrize("role", ["weights", "frequency"])
def test_cut_points_honour_weights_and_come_from_the_rows_selected(role):
    frame = diet(n=COPIES, site=np.arange(N) % 2)
    data = read_responses(frame, cut="tertiles", where="site=1", **{role: "n"})
    truth = quantiles(np.repeat(FISH[1::2], COPIES[1::2]), 3).tolist()
    assert points(data, "fish")[1:] == truth != quantiles(FISH[1::2], 3).tolist()


@pytest.mark.parametrize(
    "cut",
    [
        ["any", "Fish=0,10,50.5"],
        {"fish": [0, 10, 50.5], "oil": "any"},
        ["any", {"fish": "0,10,50.5"}],
    ],
)
def test_an_items_own_points_and_the_names_of_levels(cut):
    data = read_responses({"fish": [0, 10, 10.01, 50.5, 51, None], "oil": [0, 1, 2] * 2}, cut=cut)
    assert cells(data, "fish") == ["none", ">0 to 10", ">10 to 50.5", ">10 to 50.5", ">50.5", None]
    assert cells(data, "oil") == ["none", "any", "any"] * 2
    assert cut_points(data)[2:4] == [
        ("fish", ">10 to 50.5", 10, 50.5),
        ("fish", ">50.5", 50.5, np.inf),
    ]


def test_names_tell_close_points_apart():
    data = read_responses({"x": [1000.1, 1000.2, 1000.3]}, cut="tertiles")
    assert data.levels == (("0 to 1000.1", ">1000.1 to 1000.2", ">1000.2"),)


def test_a_rule_for_all_spares_words_and_listed_levels():
    frame = diet(tea=["no", "yes"] * (N // 2), salt=[1, 2] * (N // 2))
    data = read_responses(frame, cut="median", levels={"salt": [1, 2]})
    assert (data.cut, data.levels[2:]) == (("fish", "oil"), (("no", "yes"), ("1", "2")))


def test_ties_and_rare_foods_leave_no_level_empty():
    frame = {"low": [1] * 90 + [2] * 10, "high": [1] * 10 + [2] * 90, "rare": [0] * 99 + [3.5]}
    data = read_responses(frame | {"usual": np.arange(100)}, cut="tertiles")
    counts = [np.bincount(codes).tolist() for codes in data.codes.T]
    assert counts == [[90, 10], [10, 90], [99, 1], [1, 33, 33, 33]]
    assert data.n_levels.tolist() == [2, 2, 2, 4]
    assert "fewer levels, for ties or few eaters: low, high, rare" in data.summary()
    assert "under 1% of the answers: x" in read_responses({"x": range(101)}, cut="median").summary()
    with warned("fall in one level", "never (0 to 0)"):
        read_responses(diet(never=0), cut="tertiles")


def test_per_divides_first_and_a_recall_without_energy_is_missing():
    with warned("row 1, column 'kcal'", "0 or empty in 2 recalls"):
        data = read_responses(diet(kcal=np.r_[0, np.nan, KCAL[2:]]), cut="median", per="kcal")
    density = (OIL / KCAL)[2:]
    (median,) = quantiles(density, 2)
    assert (data.items, points(data, "oil")) == (("fish", "oil"), [median])
    assert data.levels[1][1] == f">{1000 * median:.3g} per 1000"
    np.testing.assert_array_equal(data.codes[:, 1], [-1, -1, *(density > median)])


def test_rounding_does_not_carry_an_amount_over_a_point():
    data = read_responses({"x": [2.1, 2.2], "e": [3, 3]}, cut="x=0.7", per="e")
    assert 2.1 / 3 > 0.7 and data.codes[:, 0].tolist() == [0, 1]
    exported = {"x": ["5.397605346934028e-79", "0.10000000149011612", "0.11"]}
    assert read_responses(exported, cut="x=0,0.1").codes[:, 0].tolist() == [0, 1, 2]


def test_new_rows_take_the_fits_points():
    frame = diet(kcal=KCAL)
    data = read_responses(frame, cut="tertiles", per="kcal")
    new = frame.assign(oil=3 * OIL)[:20]
    truth = levels_of(new.oil / new.kcal, quantiles(OIL / KCAL, 3))
    np.testing.assert_array_equal(read_like(new, data).codes[:, 1], truth)
    np.testing.assert_array_equal(read_covariates(new, data, "kcal")[0].codes[:, 1], truth)
    with refused("divided", "'kcal'"):
        read_like(diet(), data)


def test_new_rows_may_hold_the_levels_but_not_those_of_other_points():
    data = read_responses(diet(), cut="tertiles")
    for rows in data, {item: cells(data, item) for item in data.items}:
        np.testing.assert_array_equal(read_like(rows, data).codes, data.codes)
    with refused("cut otherwise", "'fish'"):
        read_like(read_responses(diet()[:100], cut="tertiles"), data)


def test_subgroups_share_the_points():
    parts = read_subgroups(diet(big=OIL > 15), "big", cut={"fish": "median", "oil": "quartiles"})
    assert [points(part, "oil") for part in parts.values()] == [quantiles(OIL, 4).tolist()] * 2


def test_missing_codes():
    frame = diet(fish=np.r_[999, FISH[1:]], oil=np.r_[9, OIL[1:]])
    with warned("999 in fish", "read as amounts"):
        read_responses(frame, cut="median")
    with warned("may be real amounts", "9 in oil"):
        data = read_responses(frame, cut="median", missing=[9, 999])
    assert data.codes[0].tolist() == [-1, -1]


@pytest.mark.parametrize(
    ("changes", "options", "said"),
    [
        ({}, {}, ["continuous", "--cut"]),
        ({}, {"cut": "thirds"}, ["'thirds'", "tertiles"]),
        ({}, {"cut": "fish=5,1"}, ["must rise"]),
        ({}, {"cut": "fsh=any"}, ["Did you mean 'fish'"]),
        ({}, {"cut": ["any", "median"]}, ["two rules"]),
        ({}, {"cut": "oil=any", "items": "fish"}, ["'oil', which is not an item"]),
        ({"k": 1}, {"per": "k"}, ["--per", "--cut"]),
        ({"k": 1}, {"cut": "any", "per": "k,k"}, ["2 columns", "'fish' has 1"]),
        ({"k": 0}, {"cut": "any", "per": "k"}, ["'k' is 0 or empty in every row"]),
        ({"k": -KCAL}, {"cut": "any", "per": "k"}, ["column 'k'", "negative"]),
        ({"oil": np.r_[1, -9, OIL[2:]]}, {"cut": "any"}, ["row 2", "negative", "oil=-9"]),
        ({"oil": ["trace", *OIL[1:]]}, {"cut": "any"}, ["row 1", "'trace' is text"]),
        ({"oil": ["a"] * N, "fish": "b"}, {"cut": "any"}, ["finds no amounts"]),
    ],
)
def test_refusals(changes, options, said):
    with refused(*said):
        read_responses(diet(**changes), **options)


def test_the_summary_shows_the_points_briefly():
    frame = {f"a_long_name_of_a_food_{j}": np.arange(9) * 1.5 for j in range(60)}
    lines = read_responses(frame, cut="median").summary().splitlines()
    assert max(map(len, lines)) <= 100 and len(lines) < 16
    assert "a_long_name_of_a_food_0 0 | 6;" in "".join(lines)
