"""The rows, terms and outcome of a regression after the fit."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from surveys import refused, warned

from ddtlcm_jax import data as readers
from ddtlcm_jax.options import Rows

N = 60
_rng = np.random.default_rng(1)
AGE = _rng.integers(20, 80, N).astype(float)
ILL = _rng.integers(0, 2, N)
ANSWERS = _rng.integers(0, 2, (N, 2))


def cohort(**more):
    design = {"id": np.arange(N) + 100, "w": np.arange(N) % 5 + 1.5, "site": ["n", "s"] * (N // 2)}
    return pd.DataFrame(design | {"a": ANSWERS[:, 0], "b": ANSWERS[:, 1], "age": AGE} | more)


def read(frame, formula=None, outcome="y", fit=None, **options):
    fitted = readers.read_responses(cohort(), items="a,b", id="id", **fit or {})
    return readers.read_regression(frame, fitted, formula, outcome, Rows(**options))[0]


@pytest.mark.parametrize("values", [(0, 1), (False, True), ("No", "yes"), ("0.0", "1.0")])
def test_binary_outcomes(values):
    found = read(cohort(y=np.array(values)[ILL]))
    assert (found.family, found.names, found.x.shape, found.notes) == ("binary", (), (N, 0), ())
    np.testing.assert_array_equal(found.y, ILL)


def test_labels_say_which_code_is_the_event(tmp_path):
    labels = {"y": {1: "Yes", 2: "No"}}
    pyreadstat.write_sav(cohort(y=2 - ILL), tmp_path / "x.sav", variable_value_labels=labels)
    for outcome in "y", "y=1", "y=yes":
        np.testing.assert_array_equal(read(tmp_path / "x.sav", outcome=outcome).y, ILL)


@pytest.mark.parametrize(
    ("y", "family"),
    [
        (np.arange(N) % 6, "count"),
        (np.arange(N) % 14 + 1, "count"),
        (AGE, "continuous"),
        (np.arange(N), "continuous"),  # ages from birth
        (np.r_[0, AGE[1:] + 20], "continuous"),  # a diastolic pressure may be 0
        (np.arange(N) % 6 / 2, "continuous"),
        (np.arange(N) % 21 - 10, "continuous"),
    ],
)
def test_counts_and_measures(y, family):
    found = read(cohort(y=y))
    assert found.family == family
    np.testing.assert_array_equal(found.y, y)


def test_each_refusal_has_a_fix_that_works():
    frame = cohort(y=np.r_[7, 9, 2 - ILL[2:]])
    for outcome in "y", "y=1":
        with refused("'7', '9'", "--missing y=7 --missing y=9"):
            read(frame, outcome=outcome)
    with refused("'1', '2', not 0 and 1", "'y=1'"):
        read(frame, missing=["y=7", "y=9"])
    with warned("2 without the outcome"):
        found = read(frame, outcome="y=1", missing=["y=7", "y=9"])
    np.testing.assert_array_equal(found.y, np.r_[np.nan, np.nan, ILL[2:]])
    np.testing.assert_array_equal(read(frame, outcome="I(y)").y, frame.y)

    frame = cohort(y=["Current", "Former", "Never"] * (N // 3))
    assert read(frame).levels == ("Current", "Former", "Never")
    np.testing.assert_array_equal(read(frame, outcome="y=former").y, [0, 1, 0] * (N // 3))


@pytest.mark.parametrize(
    ("y", "formula", "outcome", "said"),
    [
        (np.r_[999, AGE[1:]], None, "y", ["--missing y=999"]),
        (np.r_[77, np.arange(N - 1) % 8], None, "y", ["--missing y=77"]),
        (np.r_[7, np.arange(N - 1) % 5 + 1], None, "y=5", ["--missing y=7", "'I(y)=5'"]),
        (np.r_[-9, ILL[1:]], None, "y", ["--missing y=-9"]),
        (["Refused", *np.array(["no", "yes"])[ILL[1:]]], None, "y", ["--missing y=Refused"]),
        (ILL, None, "y=2", ["nobody has", "'0', '1'"]),
        (ILL, None, "yy", ["--outcome", "Did you mean 'y'"]),
        (ILL, "agee", "y", ["--adjust", "Did you mean 'age'"]),
        (ILL, "age + y", "y", ["both the outcome"]),
        (0, "age", "y", ["does not vary"]),
        (np.nan, "age", "y", ["empty in every row"]),
        (np.where(np.arange(N) % 2, np.nan, ILL), "site", "y", ["'site' is constant"]),
    ],
)
def test_refusals(y, formula, outcome, said):
    with refused(*said):
        read(cohort(y=y), formula, outcome)


def test_a_count_with_a_gap_is_only_doubted():
    with warned("'7' may mean no answer"):
        assert read(cohort(y=np.r_[7, np.arange(N - 1) % 6])).family == "count"


def test_rows_are_the_fits_with_the_items_or_by_id_and_none_is_dropped():
    frame = cohort(y=np.r_[np.nan, ILL[1:]], age=np.r_[AGE[:2], np.nan, AGE[3:]])
    north = frame[frame.site == "n"]
    for source in frame, frame[["id", "y", "age"]][::-1]:
        with warned("2 of 30 people", "stay in the design", "1 without a covariate"):
            found = read(source, "age", fit={"where": "site=n", "weights": "w"})
        np.testing.assert_array_equal(found.y, north.y)
        np.testing.assert_array_equal(found.x[:, 0], north.age)
        np.testing.assert_allclose(found.data.weights, north.w / north.w.mean())


def test_covariates_alone():
    found = read(cohort(), "age + site", None)
    assert (found.names, found.y, found.family) == (("age", "site[s]"), None, None)
