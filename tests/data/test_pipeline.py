"""A fit's own input, read again as new rows, must come out as it did, whatever its shape."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from surveys import read_like, refused

from ddtlcm_jax.data import read_responses
from ddtlcm_jax.data.items.codebook import codebook_of
from ddtlcm_jax.data.pipeline import code_items, reshape, respond
from ddtlcm_jax.data.plans.from_options import FromOptions
from ddtlcm_jax.options import Reading

pytestmark = pytest.mark.quick

N = 60


def diet(seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": np.arange(N),
            "fish": rng.gamma(2, 30, N) * rng.integers(2, size=N),
            "kcal": rng.uniform(1200, 3000, N),
            "tea": rng.choice(["black", "green", "white"], N),
            "salt": rng.choice(["x", ""], N),
            "meals": rng.choice(["lunch", "dinner", "tea", "lunch;dinner", "lunch;tea"], N),
            "age": rng.uniform(20, 80, N),
            "sex": rng.choice(["F", "M"], N),
        }
    )


ALL_AT_ONCE = {"items": "fish,tea,salt,meals", "cut": "fish=tertiles", "per": "kcal"}
ALL_AT_ONCE |= {"checkboxes": "salt", "split": "meals", "covariates": "log(age) * sex"}
TWO_DAYS = pd.concat([diet().assign(day=1), diet(1).assign(day=2, **diet()[["age", "sex"]])])
LONG = diet().melt(["id", "kcal", "age", "sex"], var_name="food", value_name="answer")
WIDE = diet().assign(fish2=diet(1)["fish"], kcal2=diet(1)["kcal"])
WIDE_GROUPS = pd.DataFrame(
    {"item": ["seafood", "tea"], "group": "a", "columns": ["fish fish2", ""]}
)


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (diet(), ALL_AT_ONCE | {"baseline": "tea=first"}),
        (TWO_DAYS, ALL_AT_ONCE | {"occasion": "day"}),
        (LONG, ALL_AT_ONCE | {"long": "food,answer"}),
        (WIDE, {"groups": WIDE_GROUPS, "cut": "median", "per": "kcal,kcal2", "covariates": "sex"}),
    ],
    ids=["a row a person", "a row a recall", "a row an answer", "a column a recall"],
)
def test_the_fitted_rows_come_out_alike(frame, options):
    fitted = read_responses(frame, id="id", **options)
    for source in frame, fitted:
        again = read_like(source, fitted)
        np.testing.assert_array_equal(again.recalls, fitted.recalls)
        np.testing.assert_array_equal(again.people.covariates, fitted.people.covariates)
        np.testing.assert_array_equal(again.ids, fitted.ids)
        assert codebook_of(again) == codebook_of(fitted)
    assert read_like(frame, fitted).recipe == fitted.recipe


def test_a_codebook_decides_the_levels_whatever_made_the_plan():
    options = {"items": "fish,tea", "cut": "fish=tertiles"}
    fitted, others = read_responses(diet(), **options), diet(1).query("tea != 'green'")
    guide = FromOptions(others, Reading(items="fish,tea"))
    plan = replace(guide.plan(reshape(guide)), codebook=codebook_of(fitted))
    data = respond(code_items(plan))
    assert data.levels == fitted.levels != read_responses(others, **options).levels
    np.testing.assert_array_equal(data.codes, read_like(others, fitted).codes)


def test_a_long_file_is_noticed_when_the_id_is_the_frames_index():
    frame = LONG.assign(answer=np.arange(len(LONG)) % 7).set_index("id")[["food", "answer", "sex"]]
    with refused("looks like a long file", "--id id --long food,answer"):
        read_responses(frame, id="id")
