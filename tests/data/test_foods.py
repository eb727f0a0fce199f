"""Files with a row for each food eaten, against pandas's sums and published totals."""

import numpy as np
import pandas as pd
import pytest
from surveys import read_covariates, read_like, read_subgroups, refused, warned

from ddtlcm_jax import read_responses
from ddtlcm_jax.data.columns import numbers_of
from ddtlcm_jax.data.pipeline import reshape
from ddtlcm_jax.data.plans.from_options import FromOptions
from ddtlcm_jax.options import Reading
from ddtlcm_jax.survey.recipe import Recipe

pytestmark = pytest.mark.quick

GROUPS = ["bread", "fish", "milk"]
RECALLS = {"id": "id", "occasion": "day", "items": GROUPS, "cut": "median"}
LONG = {**RECALLS, "long": "group,grams"}


def foods():
    """Four foods on each of 30 people's two days, the first two at meal 1."""
    rng = np.random.default_rng(0)
    id, day, place = np.indices((30, 2, 4)).reshape(3, -1)
    frame = pd.DataFrame({"id": id + 1, "day": day + 1, "meal": place // 2 + 1})
    frame = frame.assign(group=rng.choice(GROUPS, 240), grams=rng.integers(10, 70, 240))
    frame = frame.assign(kcal=rng.integers(200, 700, 240), w=100.5 + id, age=20.5 + id)
    return frame.sort_values(["id", "day", "meal"], ascending=[True, False, False])


def spread(frame):
    """A column for each group, and still a row for each food."""
    return frame.assign(**{name: frame["grams"] * (frame["group"] == name) for name in GROUPS})


def by_hand(frame):
    how = dict.fromkeys([*GROUPS, "kcal"], "sum") | {"w": "first", "age": "first"}
    return spread(frame).groupby(["id", "day"], as_index=False).agg(how)


def totals(source, **options):
    """The summed amounts, before they are cut."""
    table = reshape(FromOptions(source, Reading(sum=True, **options))).table
    names = [options["id"], *options["items"]]
    columns = table.read(names)
    ids = columns.pop(options["id"])
    amounts = {name: numbers_of(column) for name, column in columns.items()}
    return pd.DataFrame(amounts, index=np.array(ids.values)[ids.index])


def assert_same(found, expected):
    assert found.ids.tolist() == expected.ids.tolist() and found.levels == expected.levels
    np.testing.assert_array_equal(found.recalls, expected.recalls)


@pytest.mark.parametrize("more", [{}, {"per": "kcal", "weights": "w", "covariates": "age"}])
def test_foods_give_what_their_totals_give(more):
    expected = read_responses(by_hand(foods()), **RECALLS, **more)
    assert_same(read_responses(foods(), **LONG, **more, sum=True), expected)
    assert_same(read_responses(spread(foods()), **RECALLS, **more, sum=True), expected)


def test_a_file_that_needs_summing_says_so():
    for frame, options in (foods(), LONG), (spread(foods()), RECALLS):
        with refused("--sum"):
            read_responses(frame, **options)
    with refused("--sum"):
        read_responses(spread(foods()), id="id", items=GROUPS, cut="any")
    eaten = foods().groupby(["id", "day", "group"], as_index=False)["grams"].sum()
    with warned("nobody ate none", "--sum"):
        read_responses(eaten, **LONG)
    with warned("'day' varies within people", "--occasion day"):
        read_responses(foods(), **LONG | {"occasion": None}, sum=True)
    with refused("--id"):
        read_responses(spread(foods()), items=GROUPS, sum=True)


def test_where_selects_people_recalls_or_foods():
    frame = foods()
    for where in "age>=30", "day!=2", "meal<2":
        expected = read_responses(by_hand(frame.query(where)), **RECALLS)
        assert_same(read_responses(frame, **LONG, where=where, sum=True), expected)
    unknown = frame.assign(grams=frame["grams"].where(frame["id"] > 1))
    assert read_responses(unknown, **LONG, where="id>1", sum=True).n_people == 29
    with warned("no food has meal = 1 in 2 recalls"):
        data = read_responses(frame.query("id > 1 or meal > 1"), **LONG, where="meal=1", sum=True)
    assert data.n_people == 29


def test_a_range_of_energy_is_one_of_totals():
    options = {"per": "kcal", "where": "kcal>=1600"}
    expected = read_responses(by_hand(foods()), **RECALLS, **options)
    assert_same(read_responses(foods(), **LONG, **options, sum=True), expected)
    assert_same(read_responses(spread(foods()), **RECALLS, **options, sum=True), expected)
    with warned("'kcal' is not summed"):
        read_responses(foods(), **LONG, where="kcal<5000", sum=True)


@pytest.mark.parametrize("missing", [999, "grams=999", "fish=999"])
def test_a_code_is_never_summed_and_a_total_is_never_a_code(missing):
    frame = {"id": [1, 1, 2, 2, 3], "group": ["fish"] * 5, "grams": [999, 5, 900, 99, 0]}
    with warned("missing in 1 recall", "row 1"), pytest.warns(match="No item is answered"):
        data = read_responses(
            frame, id="id", long="group,grams", cut="any", missing=missing, sum=True
        )
    assert data.codes[:, 0].tolist() == [-1, 1, 0]


def test_what_a_total_would_hide_is_caught_in_the_foods():
    frame = foods()
    with refused("row 1", "cannot be negative", "grams=-9"):
        read_responses(frame.assign(grams=[-9, *frame["grams"][1:]]), **LONG, sum=True)
    with warned("look like missing codes", "9999 in grams"):
        read_responses(frame.assign(grams=[9999, *frame["grams"][1:]]), **LONG, sum=True)
    daily = frame.groupby(["id", "day"])["kcal"].transform("sum")
    with warned("same for every food"):
        read_responses(frame.assign(kcal=daily), **LONG, per="kcal", sum=True)
    with refused("column 'kcal'", "one value a recall"):
        read_responses(frame, **LONG, weights="kcal", sum=True)


@pytest.mark.parametrize("options", [LONG, RECALLS])
def test_new_rows_are_summed_as_the_fit_s_were(options):
    eaten = foods().iloc[1:]
    frame = spread(eaten) if options is RECALLS else eaten
    fitted = read_responses(frame, **options, per="kcal", where="meal=1", sum=True)
    assert Recipe.from_json(fitted.recipe.to_json()) == fitted.recipe
    assert "the foods with meal = 1 of each id and day" in fitted.summary()
    assert_same(read_like(frame, fitted), fitted)
    assert_same(read_like(by_hand(eaten.query("meal == 1")), fitted), fitted)
    assert_same(read_covariates(frame, fitted, "age")[0], fitted)
    with warned("summed foods by 'day'"):
        read_like(frame.drop(columns="day"), fitted)


def test_a_food_that_no_new_person_ate_is_none():
    fitted = read_responses(foods(), **LONG, sum=True)
    new = read_like(foods().query("group != 'fish'"), fitted)
    assert not new.codes[:, 1].any()


def test_subgroups_of_foods():
    frame = foods().assign(old=lambda frame: frame["age"] > 30)
    parts = read_subgroups(frame, "old", **LONG, sum=True)
    assert [part.n_people for part in parts.values()] == [10, 20]


def test_asa24_s_items_sum_to_its_totals(outside_data):
    path = outside_data / "asa24_sample" / "data.csv"
    expected = pd.read_csv(path.with_name("reference_totals.csv"), index_col="UserName")
    expected = expected.drop(columns="UserID")
    options = {"id": "UserName", "occasion": "RecallNo", "items": list(expected)}
    np.testing.assert_allclose(totals(path, **options).loc[expected.index], expected, atol=1e-6)
    data = read_responses(path, **options | {"items": "*_TOTAL"}, cut="median", sum=True)
    assert data.n_people == len(expected)


def test_nhanes_s_foods_are_summed_as_pandas_sums_them(outside_data):
    """The published means are of adults, but these files have neither ages nor a design."""
    folder = outside_data / "nhanes_foods_1112"
    days = [pd.read_csv(folder / f"day{day}.csv.gz").assign(day=day) for day in (1, 2)]
    names = ["SEQN", "weight", "code", "grams", "status", "meal", "day"]
    frame = pd.concat([day.set_axis(names, axis=1) for day in days])
    frame["digit"] = (frame["code"] // 10**7).astype(int).astype(str)
    whole, frame = frame, frame.query("status == 1")
    expected = frame.pivot_table("grams", ["SEQN", "day"], "digit", "sum", fill_value=0, sort=False)
    options = {"id": "SEQN", "occasion": "day", "long": "digit,grams", "items": list(expected)}
    found = totals(frame, **options)
    expected = expected.reindex(pd.MultiIndex.from_frame(frame[["SEQN", "day"]].drop_duplicates()))
    np.testing.assert_allclose(found, expected)
    data = read_responses(whole, **options, cut="any", where="status=1", sum=True)
    assert (data.recalls == 0).sum(axis=(0, 1)).tolist() == (expected == 0).sum().tolist()
