"""ns() against R's, arithmetic against NumPy's, and what a refused formula says."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from surveys import read_like, refused, warned

from ddtlcm_jax.data import read_responses
from ddtlcm_jax.data.variables.formula import parse_formula
from ddtlcm_jax.survey.recipe import Recipe
from ddtlcm_jax.survey.terms import Terms

AGE = np.array([20, 23, 31, 35, 35, 42, 50, 58, 64, 71, 80.0])
KG = np.array([61, 75, 58, 90, 82, 66, 71, 95, 54, 77, 69.5])
# R: predict(splines::ns(AGE, 4), c(10, 35, 60, 95))
IN_R = [
    [0.000000000000, 0.214746379198, -0.644239137593, 0.4294927583956],
    [0.284704484237, -0.166011544899, 0.500060977150, -0.3333739847664],
    [0.235606975541, 0.557905586581, 0.194189915356, 0.0122516761992],
    [0.000000000000, -0.988721804511, 0.597744360902, 1.3909774436090],
]


def cohort(**more):
    sex = np.where(np.arange(11) % 2, "m", "f")
    return pd.DataFrame({"a": np.arange(11) % 2, "age": AGE, "kg": KG, "sex": sex} | more)


def read(formula, frame=None, **options):
    frame = cohort() if frame is None else frame
    return read_responses(frame, items="a", covariates=formula, **options)


def reopened(data):
    return replace(data, recipe=Recipe.from_json(data.recipe.to_json()))


@pytest.mark.parametrize("formula", ["ns(age, 4)", "ns(AGE, df = 4)", "splines::ns(age, df=4)"])
def test_a_spline_is_that_of_r_inside_its_knots_and_beyond(formula):
    data = reopened(read(formula))
    assert data.recipe.terms.codings[0].knots == (20, 33, 42, 61, 80)
    assert data.recipe.terms.names == tuple(f"ns(age, 4)[{j}]" for j in (1, 2, 3, 4))
    new = read_like({"a": [0, 1, 0, 1], "age": [10, 35, 60, 95]}, data)
    np.testing.assert_allclose(new.people.covariates, IN_R, atol=1e-11)


def test_one_degree_of_freedom_is_a_line_as_in_r():
    in_r = [0.0400891862869, 0.1469936830518]
    np.testing.assert_allclose(read("ns(age, 1)").people.covariates[1:3, 0], in_r)


def test_counted_rows_have_the_knots_of_a_row_each():
    counts = np.arange(11) % 4 + 1
    counted = read("ns(age, 3)", cohort(n=counts), frequency="n")
    expected = np.quantile(np.repeat(AGE, counts), [0, 1 / 3, 2 / 3, 1])
    np.testing.assert_allclose(counted.recipe.terms.codings[0].knots, expected)


def test_a_spline_in_an_interaction_and_with_an_empty_cell():
    with warned("missing for 1 person"):
        x = read("ns(age, 2) * sex", cohort(age=[np.nan, *AGE[1:]])).people.covariates
    assert np.isnan(x[0]).all()
    np.testing.assert_allclose(x[1:, 3:], x[1:, :2] * x[1:, 2:3])


def test_data_with_other_knots_are_refused():
    with refused("knots"):
        read_like(read("ns(age, 2)", cohort(age=AGE + 5)), read("ns(age, 2)"))


@pytest.mark.parametrize(
    ("formula", "name", "values"),
    [
        ("I(age/10)", "I(age/10)", AGE / 10),
        ("I(age^2)", "I(age**2)", AGE**2),
        ("I((age - 50) / 10)", "I((age-50)/10)", (AGE - 50) / 10),
        ("I(age - 5 - (kg - 1))", "I(age-5-(kg-1))", AGE - 5 - (KG - 1)),
        ("I(kg / (age/100)^2)", "I(kg/(age/100)**2)", KG / (AGE / 100) ** 2),
        ("I(-age^2 * 1e-3)", "I(-age**2*0.001)", -(AGE**2) * 1e-3),
        ("I(age^2^-.5)", "I(age**(2**(-0.5)))", AGE ** (2**-0.5)),
        ("log(age + 1)", "log(age+1)", np.log(AGE + 1)),
        ("I(log(age)^2)", "I(log(age)**2)", np.log(AGE) ** 2),
        ("I(age >= 50)", "I(age>=50)", AGE >= 50),
    ],
)
def test_arithmetic_in_the_fit_and_in_new_rows(formula, name, values):
    data = reopened(read(formula))
    assert data.recipe.terms.names == (name,)
    assert parse_formula(name, "covariates").factors == [data.recipe.terms.codings[0].factor]
    np.testing.assert_allclose(data.people.covariates[:, 0], values)
    np.testing.assert_allclose(read_like(cohort()[3:5], data).people.covariates[:, 0], values[3:5])


def test_a_comparison_with_no_value_has_none():
    with warned("missing for 1 person"):
        x = read("I(age > 40)", cohort(age=[np.nan, *AGE[1:]])).people.covariates
    assert np.isnan(x[0, 0])


def test_the_power_of_an_earlier_fit_is_followed():
    stored = '["I(age**2)", [[["age", "I", 2, null], [], [], 0]], [[[0, null]]]]'
    assert Terms.from_stored(json.loads(stored)) == read("I(age**2)").recipe.terms


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("age/10", "I(age/10)"),
        ("age * 12", "I(age/10)"),
        ("age >= 65", "I(age >= 65)"),
        ("age + age^2", "I(age**2)"),
        ("poly(age, 2)", "age + I(age**2)"),
        ("rcs(age, 4)", "ns(age, 3)"),
        ("ns(age)", "ns(age, 3)"),
        ("ns(age, knots=c(30, 50))", "ns(age, 3)"),
        ("ns(age, 0)", "1 to 20"),
        ("relevel(sex, ref='m')", "C(sex, ref='M')"),
        ("I(sex == 'm')", "C(sex)"),
        ("scale(age)", "I((age - 50)/10)"),
        ("age#sex", "age * sex"),
        ("i.sex", "C(sex)"),
        ("c.age", "age"),
        ("age + (1|sex)", "clusters"),
        ("I(2 + 2)", "names no column"),
        ("I(__import__('os'))", "not one of the functions"),
        ("I(1/(age - 35))", "row 4"),
        ("ns(I(age > 70), 3)", "fewer degrees of freedom"),
        ("I(" + "+".join(["age"] * 2000) + ")", "over 50 steps"),
        ("I(" + "-" * 2000 + "age)", "over 50 steps"),
        ("I(" + "(" * 2000 + "age", "too deep"),
        ("+".join(f"x{j}" for j in range(6000)), "limit of 500 terms"),
        ("+".join(f"x{j}" for j in range(501)), "limit of 500 terms"),
        ("*".join(f"x{j}" for j in range(12)), "limit of 500 terms"),
    ],
    ids=lambda text: text[:20],
)
def test_a_refusal_names_what_works(formula, said):
    with refused(said):
        read(formula)
