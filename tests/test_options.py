"""The declarations, the Python keywords, the flags and the docstrings say the same."""

import inspect
import re
from dataclasses import MISSING, fields
from typing import Any, Literal, get_args, get_origin

import pytest

import ddtlcm_jax as ddt
from ddtlcm_jax import options
from ddtlcm_jax.cli.parser import build_parser
from ddtlcm_jax.runs.settings import Settings

pytestmark = pytest.mark.quick

FITTING = options.Model, options.Sampling, options.Running
TAKES = {
    ddt.read_responses: [options.Reading],
    ddt.Fit.describe: [options.Rows],
    ddt.Fit.outcome: [options.Rows],
    ddt.Fit.membership_effects: [options.Rows],
    ddt.fit: FITTING,
    ddt.fit_many: FITTING,
    ddt.select_classes: [*FITTING, options.Choosing],
}


@pytest.mark.parametrize("function", TAKES, ids=lambda function: function.__name__)
def test_every_option_is_a_typed_keyword_with_its_declared_default(function):
    keywords = inspect.signature(function).parameters
    assert not any(k.kind == k.VAR_KEYWORD or k.annotation is Any for k in keywords.values())
    for option in (option for group in TAKES[function] for option in fields(group)):
        if option.default is MISSING or (function, option.name) == (ddt.fit, "client"):
            continue
        keyword = keywords[option.name]
        assert keyword.default in (option.default, None), option.name
        if get_origin(keyword.annotation) is Literal and option.name != "tree":
            assert set(get_args(keyword.annotation)) - {"both"} == set(option.metadata["choices"])


def names(*groups):
    return {option.name for group in groups for option in fields(group)}


def test_the_keywords_are_the_declared_options_and_no_others():
    fitting = (names(*FITTING) - {"n_classes"}) | {"groups", "blocks", "start"}
    expected = {
        options.RowKeywords: names(options.Rows),
        options.ReadingKeywords: names(options.Reading) - {"groups"},
        options.FitKeywords: fitting - {"client"},
        options.BatchKeywords: fitting,
        options.SelectKeywords: fitting | names(options.Choosing),
    }
    assert {keywords: set(keywords.__annotations__) for keywords in expected} == expected


@pytest.mark.parametrize(
    "function, keyword, message",
    [
        (ddt.fit, "chain", "chain is not an option of fit. Did you mean chains?"),
        (ddt.fit, "client", "client is not an option of fit. The options are data, n_classes,"),
        (ddt.fit_many, "folds", "folds is not an option of fit_many."),
        (ddt.select_classes, "where", "go to read_responses."),
        (ddt.Fit.predict, "strata", "strata is not an option of predict. The options are rows,"),
        (ddt.Fit.score, "weights", "weights is not an option of score."),
        (ddt.Fit.describe, "wieghts", "Did you mean weights?"),
        (ddt.Fit.outcome, "cut", "cut is not an option of outcome."),
        (ddt.Fit.membership_effects, "cluster", "Did you mean clusters?"),
    ],
)
def test_a_misspelt_or_inapplicable_keyword_is_refused(function, keyword, message):
    with pytest.raises(ddt.InputError, match=re.escape(message)) as refusal:
        function(**{keyword: None})
    assert isinstance(refusal.value, TypeError)


@pytest.mark.parametrize("function", [*TAKES, ddt.simulate, ddt.Fit.predict, ddt.Fit.score])
def test_the_docstring_explains_every_parameter(function):
    headings = re.findall(r"^(\w[\w, ]*)\n    ", inspect.getdoc(function), re.M)
    explained = ", ".join(headings).split(", ")
    assert set(inspect.signature(function).parameters) - {"self"} <= set(explained)


def test_every_option_of_the_model_and_the_sampler_is_a_flag_and_part_of_the_identity():
    args = build_parser().parse_args(["fit", "diet.csv", "--classes", "3", "--out", "out"])
    deciding = names(options.Model, options.Sampling)
    assert deciding <= Settings(n_classes=3).describe().keys()
    assert deciding - vars(args).keys() == {"n_classes", "priors"}  # --classes and --prior
