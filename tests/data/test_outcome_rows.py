"""An outcome's family, its times and subgroups, and the people and weights that it is read with."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from surveys import read_covariates, refused, warned

from ddtlcm_jax.data import read_regression, read_responses
from ddtlcm_jax.options import Comparing, Rows

N = 300
_rng = np.random.default_rng(2)
AGE = _rng.integers(20, 80, N).astype(float)
BMI = _rng.normal(27, 4, N).round(1)
ILL = _rng.integers(0, 2, N)
VISITS = _rng.poisson(2.5, N)
SCORE = _rng.poisson(15, N).clip(7)
ANSWERS = _rng.integers(0, 2, (N, 5))
ITEMS = list("abcde")


def cohort(**more):
    rows = np.arange(N)
    design = {"id": rows + 100, "w": rows % 5 + 1.5, "stratum": rows % 3, "psu": rows % 20}
    others = {"site": np.where(rows % 2, "s", "n"), "age": AGE, "y": ILL}
    return pd.DataFrame(design | dict(zip(ITEMS, ANSWERS.T, strict=True)) | others | more)


def fitted(frame=None, **options):
    return read_responses(cohort() if frame is None else frame, items=ITEMS, **options)


def read(source, formula=None, outcome="y", fit=None, **options):
    fit = fitted(id="id") if fit is None else fit
    groups = Rows.among(options), Comparing.among(options)
    (regression,) = read_regression(source, fit, formula, outcome, *groups)
    return regression


def with_first(value, values):
    return np.r_[value, values[1:]]


@pytest.mark.parametrize(
    ("y", "stray", "family"),
    [(SCORE, 5, "continuous"), (SCORE, 0, "continuous"), (VISITS, 15, "count")],
)
def test_one_value_does_not_change_the_family(y, stray, family):
    assert read(cohort(y=y)).family == read(cohort(y=with_first(stray, y))).family == family


@pytest.mark.parametrize(
    ("y", "said"),
    [
        (with_first(2, ILL), "'0', '1', '2'"),
        (with_first(2.5, VISITS), "row 1"),
        (np.arange(N) % 3 + 1, "--family categorical"),
        (np.arange(N) % 5 + 1, "'y=1'"),
    ],
)
def test_where_the_family_is_in_doubt_the_user_is_asked(y, said):
    with refused(said, "--family count"):
        read(cohort(y=y))
    for family in "categorical", "count", "continuous":
        if family != "categorical" or len(set(y)) < 6:
            assert read(cohort(y=y), family=family).family == family


@pytest.mark.parametrize(
    ("y", "outcome", "family", "said"),
    [
        (BMI, "y", "binary", "is a measure"),
        (VISITS, "y", "binary", "Say which value is the event"),
        (BMI - 27, "y", "count", "a count cannot be"),
        (AGE, "y", "categorical", "the limit is 12"),
        (VISITS, "y=1", "count", "which is binary"),
    ],
)
def test_a_family_that_the_values_cannot_have(y, outcome, family, said):
    with refused(said):
        read(cohort(y=y), outcome=outcome, family=family)


@pytest.mark.parametrize("rest", [np.where(ILL, "yes", "no"), VISITS.clip(0, 6).astype(str)])
def test_a_slip_does_not_make_an_outcome_categorical(rest):
    frame = cohort(y=["several", *rest[1:]])
    with refused("'several'"):
        read(frame)
    with warned("1 without the outcome"):
        assert read(frame, missing="y=several").family in ("binary", "count")


def test_an_empty_event_may_mean_censored():
    with warned("a time but no outcome", "censored"):
        read(cohort(t=BMI, y=np.where(AGE > 50, ILL + 1, np.nan)), outcome="y=1", time="t")


def test_a_categorical_outcome_has_only_the_levels_of_those_analysed():
    y = np.array(["lone", *np.array(["no", "some", "much"])[np.arange(N - 1) % 3]])
    with warned("1 without a covariate"):
        regression = read(cohort(y=y, age=with_first(np.nan, AGE)), "age")
    assert (regression.family, regression.levels) == ("categorical", ("much", "no", "some"))
    np.testing.assert_array_equal(regression.y[:4], [np.nan, 1, 2, 0])


def test_the_zero_of_sas_is_zero():
    regression = read(cohort(y=np.where(ILL, 1, 5.397605346934028e-79)))
    assert regression.family == "binary"
    np.testing.assert_array_equal(regression.y, ILL)


@pytest.mark.parametrize("code", [999.9, 99.99, 8888.8, -99.9])
def test_a_field_filled_with_one_digit_is_named(code):
    with refused(f"y={code}"):
        read(cohort(y=with_first(code, BMI)))


def test_a_value_among_the_others_is_no_code():
    assert read(cohort(y=with_first(99.9, 3 * BMI))).notes == ()


def test_an_outcome_may_be_computed():
    frame = cohort(bmi=BMI, later=BMI + ILL + AGE / 100)
    obese = read(frame, outcome="I(bmi >= 30)")
    assert obese.family == "binary"
    np.testing.assert_array_equal(obese.y, BMI >= 30)
    np.testing.assert_allclose(read(frame, outcome="log(bmi)").y, np.log(BMI))
    np.testing.assert_allclose(read(frame, "bmi", "I(later - bmi)").y, ILL + AGE / 100)
    with refused("'bmi' is both the outcome and in --adjust"):
        read(frame, "bmi", "log(bmi)")


def test_categories_among_the_confounders_are_known_by_name():
    (factor,) = read(cohort(), "age + site").factors
    assert (factor.name, factor.levels) == ("site", ("n", "s"))
    np.testing.assert_array_equal(factor.codes, np.arange(N) % 2)


def test_those_who_leave_as_they_enter_are_counted():
    frame = cohort(exit=AGE + np.r_[0, 0, np.nan, BMI[3:] / 10], y=ILL + 1)
    with warned("3 of 300", "2 whose time equals their entry", "1 without a time"):
        regression = read(frame, "age", "y=2", time="exit", entry="age")
    assert regression.family == "survival" and np.isnan(regression.time).sum() == 3
    np.testing.assert_array_equal(regression.entry, AGE)
    np.testing.assert_array_equal(regression.y, ILL)


def test_without_an_entry_a_time_of_zero_stays_and_all_may_die():
    regression = read(cohort(t=with_first(0, BMI), y=1), time="t")
    assert regression.time[0] == 0 and regression.notes == ()


@pytest.mark.parametrize(
    ("columns", "options", "said"),
    [
        ({"t": with_first(-1.5, BMI)}, {"time": "t"}, ["row 1", "negative"]),
        ({"t": BMI}, {"time": "t", "entry": "age"}, ["before the entry", "one scale"]),
        ({"t": "2020-01-31"}, {"time": "t"}, ["not as dates"]),
        ({"t": BMI, "y": ILL + 1}, {"time": "t"}, ["which value is the event"]),
        ({"t": BMI}, {"time": "t", "formula": "t"}, ["both the time and in --adjust"]),
        ({}, {"time": "y"}, ["both the outcome and in --time"]),
        ({}, {"entry": "age"}, ["goes with --time"]),
        ({}, {"time": "age", "family": "count"}, ["Cox's model"]),
        ({}, {"across": "y"}, ["both the outcome and in --across"]),
        ({"x": 1}, {"across": "x"}, ["1 different value "]),
        ({"x": np.where(AGE > 65, BMI, 0)}, {"across": "x"}, ["thirds", "I(x > 0)"]),
    ],
)
def test_refusals_of_times_and_subgroups(columns, options, said):
    with refused(*said):
        read(cohort(**columns), **options)


def test_a_number_is_cut_into_thirds_of_the_population():
    x = np.arange(N) + 0.5
    across = read(cohort(x=x), "x", across="x").across
    assert across.levels == (
        "lowest third (up to 99.5)",
        "middle third (over 99.5, up to 199.5)",
        "highest third (over 199.5)",
    )
    np.testing.assert_array_equal(across.codes, np.arange(N) // 100)

    heavy = cohort(x=x, w=np.where(x < 100, 4.0, 1.0))
    across = read(heavy, across="x", fit=fitted(heavy, id="id", weights="w")).across
    np.testing.assert_allclose(np.bincount(across.codes), [50, 50, 200], atol=1)
    assert read(cohort(), across="I(age >= 65)").across.levels == ("0", "1")


DESIGN = {"id": "id", "weights": "w", "strata": "stratum", "clusters": "psu"}


def test_a_subsample_brings_its_own_weights_and_keeps_the_fits_clusters():
    fit = fitted(**DESIGN)
    lab = cohort(fasting=BMI)[["id", "y", "fasting"]][:99:-1]
    with warned("no row for 100 people"):
        data = read(lab, fit=fit, weights="fasting").data
    np.testing.assert_allclose(data.weights, BMI[100:] / BMI[100:].mean())
    np.testing.assert_array_equal(data.people.cluster, fit.people.cluster[100:])
    assert data.design == fit.design


def test_those_outside_a_subsample_may_have_no_weight():
    lab = cohort(fasting=np.where(ILL, BMI, np.nan), y=BMI)[["id", "y", "fasting"]]
    for fit in fitted(**DESIGN), fitted(id="id"):
        with refused("--missing fasting=NA"):
            read(lab, fit=fit, weights="fasting")
        with warned("weight is 0"):
            data = read(lab, fit=fit, weights="fasting", missing="fasting=NA").data
        np.testing.assert_allclose(data.weights, ILL * BMI / np.mean(ILL * BMI))


def test_a_joined_design_is_that_of_a_file_with_the_items():
    frame = cohort(fasting=BMI, school=np.arange(N) % 50)
    for options in {"weights": "fasting", "clusters": "school"}, {"clusters": "school"}:
        whole = read(frame, fit=fitted(**DESIGN), **options).data
        lab = frame.drop(columns=[*ITEMS, "w"])[::-1]
        joined = read(lab, fit=fitted(**DESIGN), **options).data
        assert joined.design == whole.design
        for name, values in whole.people.numbers().items():
            np.testing.assert_allclose(getattr(joined.people, name), values)
    with refused("its strata from 'stratum'"):
        read(lab.drop(columns="stratum"), fit=fitted(**DESIGN), clusters="school")


def test_other_numbers_under_the_name_of_the_fits_weights_are_not_passed_over():
    fit = fitted(id="id", weights="w")
    assert read(cohort()[["id", "y", "w"]], fit=fit).notes == ()
    with warned("differs from the fit's weights", "--weights w"):
        read(cohort(w=BMI)[["id", "y", "w"]], fit=fit)


def test_counts_are_never_dropped():
    table = cohort().groupby([*ITEMS, "y"]).size().reset_index(name="n")
    fit = fitted(table, frequency="n")
    renamed = table.rename(columns={"n": "people"})
    with refused("its counts of people from 'n'", "'people'", "--frequency"):
        read(renamed, fit=fit)
    assert read(renamed, fit=fit, frequency="people").data.people.count.sum() == N
    assert read(cohort(), fit=fit).data.n_people == N


@pytest.mark.parametrize("options", [DESIGN, {}])
def test_without_the_column_of_where_the_fitted_people_decide(options):
    fit = fitted(where="site=n", **options)
    with warned("site = n", "150 others are left out"):
        regression = read(cohort().drop(columns="site"), fit=fit)
    np.testing.assert_array_equal(regression.y, ILL[::2])
    assert regression.data.design == fit.design
    assert regression.data.recipe.roles.where == fit.recipe.roles.where


def test_a_new_cohort_without_that_column_is_taken_whole():
    with warned("only such people"):
        new = cohort(id=np.arange(N) + 5000).drop(columns="site")
        assert read(new, fit=fitted(id="id", where="site=n")).data.n_people == N


@pytest.mark.parametrize("spelling", ["{}.0", "00{}", "{:.4e}"])
def test_a_file_and_its_frame_are_read_alike(tmp_path, spelling):
    frame = cohort(id=[spelling.format(83000 + i) for i in range(N)], y=BMI / 7)
    frame.to_csv(whole := tmp_path / "whole.csv", index=False)
    frame[["id", "y", "age", "site"]][::-1].to_csv(apart := tmp_path / "apart.csv", index=False)
    for fit in fitted(whole, **DESIGN), fitted(pd.read_csv(whole), **DESIGN):
        for source in whole, apart, pd.read_csv(whole), pd.read_csv(apart):
            regression = read(source, "age + site", fit=fit)
            np.testing.assert_allclose(regression.y, BMI / 7, rtol=1e-11)
            np.testing.assert_array_equal(regression.x, np.c_[AGE, np.arange(N) % 2])
            np.testing.assert_array_equal(regression.data.people.cluster, fit.people.cluster)


@pytest.mark.parametrize("label", ["{}", "{} years", "Age {}"])
def test_labels_that_repeat_their_numbers_leave_a_number(tmp_path, label):
    labels = {age: label.format(age) for age in range(20, 79)} | {79: "79 or older"}
    path = tmp_path / "x.sav"
    pyreadstat.write_sav(cohort(), path, variable_value_labels={"age": labels})
    np.testing.assert_array_equal(read(path, "age").x[:, 0], AGE)
    np.testing.assert_array_equal(read_covariates(path, fitted(id="id"), "age")[1].age, AGE)


def test_many_other_labels_are_categories_with_a_way_out(tmp_path):
    labels = {age: f"{age}. {chr(65 + age // 26)}{chr(65 + age % 26)}" for age in range(20, 80)}
    path, fit = tmp_path / "x.sav", fitted(id="id")
    pyreadstat.write_sav(cohort(), path, variable_value_labels={"age": labels})
    with warned("categories", "I(age)"):
        read_covariates(path, fit, "age")
    columns = read_covariates(path, fit, "I(age),C(age),I(age/10)")[1]
    assert list(columns) == ["I(age)", "C(age)", "I(age/10)"]
    assert columns["C(age)"].dtype == "category"
    np.testing.assert_array_equal(columns["I(age)"], AGE)


def test_levels_that_differ_by_a_full_stop_are_warned_of():
    sex = np.array(["male", "female", "male."])[np.arange(N) % 3]
    with warned("'male', 'male.'", "spell them alike"):
        read(cohort(sex=sex), "sex")
    with warned("'male', 'male.'"):
        fitted(cohort(sex=sex), covariates="sex")
