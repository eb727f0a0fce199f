"""Formulas: their terms against columns written by hand, in the fit and in new rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from surveys import read_covariates, read_like, read_subgroups, refused, warned

from ddtlcm_jax.data import read_responses
from ddtlcm_jax.errors import InputError

N = 60
_rng = np.random.default_rng(0)
AGE = _rng.uniform(20, 80, N).round(1)
BMI = _rng.uniform(18, 35, N).round(1)
SEX = np.tile(["F", "M"], N // 2)
AREA = np.tile([1, 2, 3], N // 3)
WEIGHT = _rng.uniform(0.5, 3, N).round(2)
ANSWERS = _rng.integers(0, 2, (N, 2))
F, M = SEX == "F", SEX == "M"
A1, A2, A3 = (AREA == 1), (AREA == 2), (AREA == 3)


def cohort(**changes):
    columns = {"a": ANSWERS[:, 0], "b": ANSWERS[:, 1], "age": AGE, "body mass": BMI, "sex": SEX}
    return pd.DataFrame(columns | {"area": AREA, "w": WEIGHT} | changes)


def read(formula, frame=None, **options):
    frame = cohort() if frame is None else frame
    return read_responses(frame, items="a,b", covariates=formula, **options)


def terms(data):
    return dict(zip((term[0] for term in data.terms), data.people.covariates.T, strict=True))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("~ 1 + AGE + sex", {"age": AGE, "sex[M]": M}),
        ("area + `body mass`", {"area": AREA, "body mass": BMI}),
        ("C(area)", {"area[2]": A2, "area[3]": A3}),
        ("C(area, ref=2)", {"area[1]": A1, "area[3]": A3}),
        ("C(area, Treatment(reference=3))", {"area[1]": A1, "area[2]": A2}),
        ("C(sex, Treatment('M'))", {"sex[F]": F}),
        ('C(sex, contr.treatment(base="m"))', {"sex[F]": F}),
        ("age * sex", {"age": AGE, "sex[M]": M, "age:sex[M]": AGE * M}),
        ("age:sex + age + sex:age", {"age": AGE, "age:sex[M]": AGE * M}),
        ("age:sex", {"age:sex[F]": AGE * F, "age:sex[M]": AGE * M}),
        ("sex + age:area", {"sex[M]": M, "age:area": AGE * AREA}),
        ("(age + area):`body mass`", {"age:body mass": AGE * BMI, "area:body mass": AREA * BMI}),
        ("log(age) + I(age**2)", {"log(age)": np.log(AGE), "I(age**2)": AGE**2}),
        (
            "sex * C(area)",
            {"sex[M]": M, "area[2]": A2, "area[3]": A3}
            | {"sex[M]:area[2]": M & A2, "sex[M]:area[3]": M & A3},
        ),
    ],
)
def test_terms_are_the_usual_ones_in_the_fit_and_in_new_rows(formula, expected):
    data = read(formula)
    assert list(terms(data)) == list(expected)
    truth = np.column_stack(list(expected.values())).astype(float)
    np.testing.assert_allclose(data.people.covariates, truth)
    np.testing.assert_allclose(read_like(cohort()[5:6], data).people.covariates, truth[5:6])


def test_an_interaction_alone_spans_every_cell():
    x = np.column_stack([np.ones(N), read("sex:C(area)").people.covariates])
    cells = np.column_stack([sex & area for sex in (F, M) for area in (A1, A2, A3)])
    assert x.shape[1] == np.linalg.matrix_rank(x) == np.linalg.matrix_rank(np.c_[x, cells]) == 6


def test_covariates_are_no_items_by_default_and_cannot_be_both():
    data = read_responses(cohort()[["a", "b", "age", "sex"]], covariates="age + sex")
    assert (data.items, data.left_out) == (("a", "b"), ())
    assert "age, sex[M]" in data.summary()
    with refused("'a' is both an item and --covariates"):
        read("a")


def test_people_who_lack_a_covariate_stay_and_do_not_move_the_centre():
    frame = cohort(age=np.r_[np.nan, 999, AGE[2:]], n=np.arange(N) % 4 + 1)
    with warned("missing for 3 people", "stay in the fit"):
        data = read("age + sex", frame, weights="w", frequency="n", missing="age=999")
    assert data.n_people == N and np.isnan(data.people.covariates[:2]).all()
    mass = (WEIGHT * frame.n)[2:]
    centre = (mass * AGE[2:]).sum() / mass.sum()
    scale = np.sqrt((mass * (AGE[2:] - centre) ** 2).sum() / mass.sum())
    assert data.terms[0] == ("age", pytest.approx(centre), pytest.approx(scale))


def test_levels_are_those_of_the_rows_selected():
    assert list(terms(read("C(area)", where={"area": [2, 3]}))) == ["area[3]"]
    parts = read_subgroups(cohort(x=AGE * F), "sex", items="a,b", covariates="x")
    assert parts["F"].terms[0][1] == pytest.approx(AGE[F].mean())
    assert isinstance(parts["M"], InputError)


def test_labelled_values_are_categories_and_new_rows_may_hold_codes_or_labels(tmp_path):
    labels = {"area": {1: "Town", 2: "City", 3: "Farm"}}
    frame = cohort().drop(columns="body mass")
    pyreadstat.write_sav(frame, tmp_path / "x.sav", variable_value_labels=labels)
    data = read("area", tmp_path / "x.sav")
    assert list(terms(data)) == ["area[City]", "area[Farm]"]
    for new in frame, frame.replace(labels):
        np.testing.assert_array_equal(read_like(new, data).people.covariates, np.c_[A2, A3])


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("agee", ["--covariates", "Did you mean 'age'"]),
        ("age +", ["ends too soon"]),
        ("(age + sex", ["ends too soon"]),
        ("age sex", ["'sex' is out of place"]),
        ("age, sex", ["Join terms with +"]),
        ("a ~ age", ["right-hand side"]),
        ("age - 1", ["intercept"]),
        ("age^2", ["I(age**2)"]),
        ("open('x')", ["'open' is not one of the functions"]),
        ("C(area, ref=4)", ["'4'", "'1', '2', '3'"]),
        ("log(zero)", ["row 1", "undefined for '0'"]),
        ("log(sex)", ["'F' is text"]),
        ("zero", ["'zero' is constant"]),
        ("C(zero)", ["'zero' is constant"]),
        ("age + sex + months", ["'months' is collinear with 'age' in"]),
        ("area + C(area)", ["'area[3]' is collinear with 'area', 'area[2]'"]),
        ("age + empty", ["'empty'", "nobody has every column"]),
        (["age"], ["takes a formula"]),
    ],
)
def test_refusals(formula, said):
    with refused(*said):
        read(formula, cohort(zero=0, months=12 * AGE + 6, empty=np.nan))


def test_more_terms_than_people_are_collinear():
    with refused("collinear"):
        read("age + `body mass` + w", cohort()[:3])


def test_refusal_codes_are_warned_of():
    frame = cohort(school=np.r_[7, 9, np.arange(N - 2) % 5 + 1])
    for formula in "school", "C(school)":
        with warned("'7', '9' may mean no answer", "school=7"):
            read(formula, frame)


def test_new_rows_that_lack_something():
    data = read("age + sex")
    with refused("no column for the fit's covariate 'age'", "empty column"):
        read_like(cohort().drop(columns="age"), data)
    with refused("row 2", "'X' was never seen"):
        read_like(cohort(sex=["F", "X"] * (N // 2)), data)
    with warned("missing for 1 person", "or else everyone's"):
        new = read_like(cohort(sex=[None, *SEX[1:]]), data)
    assert np.isnan(new.people.covariates[0]).all() and new.terms == data.terms


def test_describe_and_responses_keep_the_covariates():
    data = read("age + sex", where={"area": 1})
    truth = np.c_[AGE, M][A1]
    np.testing.assert_array_equal(read_covariates(cohort(), data, "w")[0].people.covariates, truth)
    np.testing.assert_array_equal(read_like(data.take(slice(3)), data).people.covariates, truth[:3])
    with refused("other covariates"):
        read_like(read("age + C(sex, ref='M')"), data)


def test_new_rows_follow_the_stored_terms_and_never_the_text():
    data = read("log(age)")
    terms = data.recipe.terms._replace(formula="1 / 0")
    data = replace(data, recipe=replace(data.recipe, terms=terms))
    np.testing.assert_allclose(read_like(cohort(), data).people.covariates[:, 0], np.log(AGE))
