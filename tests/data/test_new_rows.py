"""Rows to classify, and columns to compare the classes on."""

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
    read_covariates,
    read_like,
    read_survey,
    refused,
    survey,
    warned,
)

from ddtlcm_jax import InputError
from ddtlcm_jax.data import read_responses

AGE = 20.0 + np.arange(N)
SEX = np.array(["m", "f"] * (N // 2))


@pytest.fixture
def fitted():
    return read_survey(survey(), missing=[9])


def people():
    return survey().assign(age=AGE, sex=SEX)


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame.iloc[[5]],
        lambda frame: frame.iloc[5],
        lambda frame: frame.iloc[5].to_dict(),
        lambda frame: frame.iloc[5].tolist(),
        lambda frame: frame.iloc[[5]].to_numpy(),
    ],
    ids=["frame", "series", "dict", "list", "array"],
)
def test_one_row(fitted, form):
    new = read_like(form(answers()), fitted)
    assert new.levels == fitted.levels
    np.testing.assert_array_equal(new.codes, CODES[[5]])


def test_reordered_and_extra_columns(fitted, write):
    frame = people().iloc[::-1, ::-1].rename(columns=str.upper)
    new = read_like(write(as_text(frame, delimiter=";")), fitted)
    np.testing.assert_array_equal(new.codes, CODES[::-1])
    assert new.ids.tolist() == IDS[::-1]
    assert new.weights is None


def test_rows_that_lack_a_level(fitted, write):
    rows = (CODES[:, 1] == 2) & (CODES[:, 0] == 1)
    np.testing.assert_array_equal(read_like(survey()[rows], fitted).codes, CODES[rows])
    new = read_like(write("milk,café,fish,whole grain\n1.0,OFTEN,,9\n"), fitted)
    assert new.codes.tolist() == [[1, 1, -1, -1]]


def test_a_level_never_seen(fitted, write):
    frame = survey()
    frame.loc[6, "café"] = "Daily"
    path = write(as_text(frame))
    with refused("line 8, column 'café'", "'Daily' was never seen", "'Often'"):
        read_like(path, fitted)
    assert read_like(path, fitted, missing="daily").codes[6, 1] == -1
    assert read_like(path, fitted, where="id=001").n_people == 1


def test_a_missing_item(fitted):
    with refused("'fish'", "Did you mean 'fishes'?", "empty column"):
        read_like(survey().rename(columns={"fish": "fishes"}), fitted)


def test_ones_for_yes_are_read_aloud_but_twos_are_refused(fitted):
    with warned("fish", "spelled otherwise"):
        np.testing.assert_array_equal(
            read_like(survey().assign(fish=CODES[:, 2]), fitted).codes, CODES
        )
    with refused("column 'fish'", "never seen"):
        read_like(survey().assign(fish=CODES[:, 2] + 1), fitted)


def test_items_that_were_constant():
    shared = read_responses({"a": [0, 1], "same": [0, 0]})
    assert read_like({"a": 0, "same": 1}, shared).codes.tolist() == [[0, 1]]
    with warned("informs nothing"):
        idle = read_responses({"a": [0, 1], "same": [5, 5]})
    with warned("never saw", "same"):
        assert read_like({"a": 1, "same": 6}, idle).codes.tolist() == [[1, -1]]


def test_an_array_is_refused_where_its_order_is_in_doubt():
    fitted = read_responses(answers(), items=ITEMS[::-1])
    with refused("by position"):
        read_like(answers().to_numpy(), fitted)


def test_the_fits_selection_does_not_apply_but_its_own_data_keep_their_ids():
    fitted = read_survey(people(), items=ITEMS, where="sex=f")
    assert read_like(people(), fitted).n_people == N
    again = read_like(fitted, fitted)
    assert again.ids.tolist() == IDS[1::2]
    np.testing.assert_array_equal(again.codes, fitted.codes)


def test_covariates_follow_the_fits_selection_and_weights():
    fitted = read_survey(people(), items=ITEMS, where="sex=f")
    data, columns = read_covariates(people(), fitted, "age,sex,milk")
    np.testing.assert_array_equal(data.codes, fitted.codes)
    np.testing.assert_allclose(data.weights, fitted.weights)
    assert columns.age.tolist() == AGE[1::2].tolist()
    assert columns.sex.cat.categories.tolist() == ["f"]
    assert columns.milk.cat.codes.tolist() == CODES[1::2, 0].tolist()
    with refused("its weights from 'weight'"):
        read_covariates(people().drop(columns="weight"), fitted, "age")


def test_covariates_are_joined_by_id(fitted):
    apart = people()[["id", "age"]][:1:-1]
    with warned("no row for 2 people", "'001'"):
        data, columns = read_covariates(apart, fitted, "age")
    assert data.ids.tolist() == IDS[2:]
    assert columns.age.tolist() == AGE[2:].tolist()
    assert data.weights.mean() == pytest.approx(1)
    with refused("none of its ids"):
        read_covariates(apart.assign(id="p" + apart.id), fitted, "age")
    with refused("cannot be matched", "'id'"):
        read_covariates(people()[["age"]], fitted, "age")


def test_joined_people_are_described_by_the_fits_selection_and_the_users():
    frame = people().assign(site=np.arange(N) % 4)
    fitted = read_responses(frame, items=ITEMS, id="id", where={"site": [0, 1]})
    apart = frame[["id", "age", "sex", "site"]]
    data, _ = read_covariates(apart, fitted, "age", where={"sex": "f", "site": [1, 3]})
    assert data.recipe.roles.where == {"site": ["1"], "sex": ["f"]}
    assert data.ids.tolist() == IDS[1::4]


def test_covariates_are_joined_by_position_aloud():
    fitted = read_responses(people(), items=ITEMS, where="sex=f")
    for ages in (AGE, AGE[1::2]):
        with warned("order of the fitted data"):
            _, columns = read_covariates({"age": ages}, fitted, "age")
        assert columns.age.tolist() == AGE[1::2].tolist()
    with warned("row number"):
        read_covariates({"n": np.arange(N) + 1, "age": AGE}, fitted, "age", id="n")


def test_the_items_missing_codes_are_real_values_of_a_measure(fitted):
    _, columns = read_covariates(people().assign(age=np.arange(N)), fitted, "age")
    assert columns.age.tolist() == list(range(N))
    with warned("column 'educ'", "educ=9"):
        read_covariates(people().assign(educ=[1, 2, 3, 9] * 10), fitted, "educ")


def test_dirty_measures(fitted):
    def read(last, **options):
        frame = people().assign(bmi=pd.Series([f"{x},5" for x in range(20, 59)] + [last]))
        return read_covariates(frame, fitted, "bmi", **options)[1].bmi

    np.testing.assert_array_equal(read("NA"), [*(AGE[:-1] + 0.5), np.nan])
    with warned("'999'", "bmi=999"):
        read("999")
    assert np.isnan(read("999", missing="bmi=999").iloc[-1])
    with refused("row 40, column 'bmi'", "text in a column of numbers"):
        read("about 30")


def test_a_further_selection_of_covariates_stays_within_the_fits():
    fitted = read_survey(people(), items=ITEMS, where="sex=f")
    some = read_covariates(people(), fitted, "age", where={"id": IDS[:4]})[0]
    others = read_covariates(people(), fitted, "age", where="sex=m")[0]
    assert some.ids.tolist() == IDS[1:4:2]
    assert others.ids.tolist() == IDS[::2]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([None] * 300, "'x' is empty"),
        ([np.inf, *np.arange(299) / 7], "'inf' is text"),
        ([f"id{i}" for i in range(300)], "'x' has 300 different"),
    ],
)
def test_unusable_columns_are_refused(values, message):
    frame = pd.DataFrame({"a": [0, 1] * 150, "x": values})
    with pytest.raises(InputError, match=message):
        read_covariates(frame, read_responses(frame[["a"]]), "x")
