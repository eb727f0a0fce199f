"""Each kind of warning has its class, by which users and the command filter it."""

import warnings
from dataclasses import replace

import pytest
from synthetic import synthetic_result

import ddtlcm_jax as ddt
from ddtlcm_jax.api import cautions
from ddtlcm_jax.api.selection import _warn_if_at_edge
from ddtlcm_jax.cli import console
from ddtlcm_jax.errors import warn

pytestmark = pytest.mark.quick

KINDS = [getattr(ddt, name) for name in ddt.__all__ if name.endswith("Warning")]


def given_by(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments)
    return caught


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_a_fit_warning_at_the_users_line(kind):
    (warning,) = given_by(warn, "Take care.", kind, "women")
    assert warning.category is kind and issubclass(kind, ddt.FitWarning)
    assert (str(warning.message), warning.filename) == ("women: Take care.", __file__)


def test_a_fit_that_has_not_converged_says_so_by_class():
    result = synthetic_result(draws=10)
    assert given_by(cautions.warn_of_doubts, result) == []
    poor = replace(result, diagnostics=replace(result.diagnostics, converged=False, max_rhat=1.5))
    assert [w.category for w in given_by(cautions.warn_of_doubts, poor)] == [ddt.ConvergenceWarning]


def test_a_converged_fit_with_a_rival_says_so_by_class():
    result = synthetic_result(draws=10)
    rivalled = replace(result, run=replace(result.run, unsampled=1))
    for function in cautions.warn_of_doubts, cautions.warn_of_rivals:
        assert [w.category for w in given_by(function, rivalled)] == [ddt.RivalsWarning]


def test_arviz_is_doubted_under_weights_at_the_users_line():
    fit = ddt.Fit(synthetic_result(draws=10, weighted=True))
    caught = [w for w in given_by(lambda: fit.idata) if issubclass(w.category, ddt.FitWarning)]
    assert [(w.category, w.filename) for w in caught] == [(ddt.DesignWarning, __file__)]


def test_a_likely_missing_code_is_a_data_warning():
    rows = [[0, 1], [1, 0]] * 20 + [[99, 1]]
    assert {w.category for w in given_by(ddt.read_responses, rows)} == {ddt.DataWarning}


@pytest.mark.parametrize(
    "chosen, candidates, at_edge",
    [
        (4, [2, 3, 4], True),
        (2, [2, 3], True),
        (3, [2, 3, 4], False),
        (1, [1, 2], False),
        (3, [3], False),
    ],
)
def test_a_choice_at_the_edge_is_a_model_warning(chosen, candidates, at_edge):
    caught = given_by(_warn_if_at_edge, chosen, candidates)
    assert [w.category for w in caught] == ([ddt.ModelWarning] if at_edge else [])


def test_the_command_filters_by_class_and_not_by_words(capsys):
    with console.attached():
        warn("The column 'rival solution' is empty.", ddt.DataWarning)
        warn("Said later.", ddt.ConvergenceWarning)
        warn("Said later too.", ddt.RivalsWarning)
    assert capsys.readouterr().err == "Warning: The column 'rival solution' is empty.\n"
