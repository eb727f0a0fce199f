"""The recipe, as a stored fit holds it."""

import json

import numpy as np
import pandas as pd
import pytest

from ddtlcm_jax.data import read_responses
from ddtlcm_jax.survey.recipe import Recipe, Roles

pytestmark = pytest.mark.quick


@pytest.fixture
def recipe():
    n = np.arange(40)
    frame = pd.DataFrame({"id": n, "fish": n % 7, "tea": n % 2, "age": 20 + n, "site": "a"})
    frame["sex"] = np.where(n % 3, "F", "M")
    options = {"id": "id", "where": "site=a", "cut": "fish=0,3", "missing": [9, "tea=8"]}
    return read_responses(frame, covariates="log(age) + sex", **options).recipe


def test_nothing_is_lost(recipe):
    assert Recipe.from_json(recipe.to_json()) == recipe
    assert Recipe.from_json(Recipe().to_json()) == Recipe.from_json("{}") == Recipe()


def test_the_stored_form_is_that_of_the_releases(recipe):
    stored = json.loads(recipe.to_json())
    assert (stored["roles"], stored["where"], stored["fay"]) == ({"id": "id"}, {"site": ["a"]}, 0)
    assert stored["cuts"] == {"fish": [[0, 3], "", 1]}
    age, sex = (
        [["age", "log", 1, None], [], [], 0],
        [["sex", "", 1, None], ["F", "M"], ["f", "m"], 0],
    )
    assert stored["terms"] == ["log(age) + sex", [age, sex], [[[0, None]], [[1, 1]]]]


def test_format_1_kept_its_roles_beside_the_rest():
    stored = '{"id": "SEQN", "weights": null, "where": {"site": ["a"]}, "missing": ["9"]}'
    assert Recipe.from_json(stored) == Recipe(Roles({"id": "SEQN"}, {"site": ["a"]}), missing=["9"])
