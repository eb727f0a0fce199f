"""Files that stack imputed copies of their rows."""

import numpy as np
import pandas as pd
import pytest
from surveys import refused, warned

from ddtlcm_jax.data import read_covariates, read_regression, read_responses
from ddtlcm_jax.options import Comparing, Rows

N = 40
ITEMS = list("abcde")
_rng = np.random.default_rng(3)
INCOMES = np.tile(_rng.uniform(1, 5, N), (4, 1)).round(2)  # (1 + M, N), the first unimputed
INCOMES[0, :8], INCOMES[1:, :8] = np.nan, _rng.uniform(1, 5, (3, 8)).round(2)
PEOPLE = pd.DataFrame(_rng.integers(0, 2, (N, 5)), columns=ITEMS).assign(
    id=np.arange(N) + 1, w=np.arange(N) % 4 + 1.5, y=_rng.integers(0, 2, N)
)


def stack(numbers=(1, 2, 3)):
    copies = [PEOPLE.assign(imp=m, income=INCOMES[m]) for m in numbers]
    return pd.concat(copies, ignore_index=True)


def lengthen(frame):
    return frame.melt([name for name in frame if name not in ITEMS], var_name="food")


def read(source, formula="income", fit=None, imputation="imp", **options):
    fit = read_responses(PEOPLE, items=ITEMS, id="id", weights="w") if fit is None else fit
    comparing = Comparing(imputation=imputation)
    return read_regression(source, fit, formula, "y", Rows(**options), comparing)


def incomes(copies):
    order = np.argsort(copies[0].data.ids.astype(int))
    return [copy.x[order, 0] for copy in copies]


def test_copies_with_the_items_or_joined_and_in_any_order():
    shuffled = stack().sample(frac=1, random_state=0)
    for source in stack(), shuffled, shuffled[["id", "imp", "y", "income"]]:
        copies = read(source)
        np.testing.assert_array_equal(incomes(copies), INCOMES[1:])
        assert all(copy.data is copies[0].data for copy in copies)


def test_long_files():
    fit = read_responses(lengthen(PEOPLE), id="id", long="food,value")
    np.testing.assert_array_equal(incomes(read(lengthen(stack()), fit=fit)), INCOMES[1:])
    with refused("--imputation imp"):
        read(lengthen(stack()), fit=fit, imputation=None)


def test_recalls():
    def twice(frame):
        return pd.concat([frame.assign(day=1), frame.assign(day=2)], ignore_index=True)

    fit = read_responses(twice(PEOPLE), items=ITEMS, id="id", occasion="day")
    np.testing.assert_array_equal(incomes(read(twice(stack()), fit=fit)), INCOMES[1:])
    with refused("--imputation imp"):
        read(twice(stack()), fit=fit, imputation=None)


def test_an_unimputed_copy_is_set_aside_but_an_imputed_zero_is_kept():
    with warned("copy 0", "set aside"):
        np.testing.assert_array_equal(incomes(read(stack([0, 1, 2, 3]))), INCOMES[1:])
    with warned("copy 0", "set aside"):
        assert len(read(stack([0, 1, 2, 3]), formula=None)) == 3
    assert len(read(stack().assign(imp=lambda frame: frame.imp - 1))) == 3


def test_all_copies_have_the_same_knots_and_levels():
    first, second, _ = read(stack(), "ns(income, 3)")
    np.testing.assert_array_equal(first.x[8:], second.x[8:])

    frame = stack().assign(school=["high", "low"] * (3 * N // 2))
    frame.loc[N, "school"] = "basic"
    with refused("in one of the imputed copies", "merge rare levels"):
        read(frame.replace({"school": {"basic": "other"}}), "school")
    fit = read_responses(PEOPLE, items=ITEMS, id="id")
    _, copies = read_covariates(frame, fit, "school", Rows(), "imp")
    assert [list(x.school.cat.categories) for x in copies] == [["basic", "high", "low"]] * 3


def test_the_fits_own_covariates_stay_unknown_where_they_were_imputed():
    with warned("missing for 8 people"):
        fit = read_responses(stack([0]), items=ITEMS, id="id", covariates="income")
    covariates = read(stack(), fit=fit)[0].data.people.covariates
    np.testing.assert_array_equal(covariates, fit.people.covariates)


def changed(column, value):
    frame = stack()
    frame.loc[N + 3, column] = value
    return frame


@pytest.mark.parametrize(
    ("frame", "said"),
    [
        (changed("a", 1 - PEOPLE.a[3]), "differ in the answers"),
        (changed("w", 9.5), "differ in their weights or design"),
        (changed("id", 999), "differ in who is in them"),
        (changed("imp", np.nan), "row 44"),
        (stack([1]), "only one imputed copy"),
        (stack([0, 1, 2]).query("imp == 0 or id <= 8"), "mi convert flong"),
    ],
)
def test_refusals(frame, said):
    with refused(said):
        read(frame)


def test_the_number_of_the_copy_is_no_variable():
    with refused("numbers the copies"):
        read(stack(), "income + imp")


def test_a_stacked_file_without_the_option_names_it():
    for source in stack(), stack()[["id", "imp", "y", "income"]]:
        with refused("--imputation imp"):
            read(source, imputation=None)
    without_ids = read_responses(PEOPLE, items=ITEMS)
    with refused("several times", "--imputation imp"):
        read(stack().drop(columns="id"), fit=without_ids, imputation=None)
    assert len(read(stack().drop(columns="id"), fit=without_ids)) == 3
    assert len(read(stack(), imputation=None, where="imp=2")) == 1
