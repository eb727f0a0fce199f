"""The model and its priors, as a methods section gives them. Each extension has one function."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...draws.classify import n_nodes
from ...draws.result import Result
from ...models.covariates import EFFECT_SD
from ...models.recalls import MAX_HABIT
from ...models.scale import DEGREE_SCALE, ROOT_SCALE
from ...models.trait import LOADING_SCALE, LOADING_SIZE
from ...options import Model, wording


class _Words(NamedTuple):
    """What is said of one part of the model; nothing, if the fit lacks it."""

    sentences: Sequence[str] = ()
    priors: Sequence[str] = ()


def describe(result: Result) -> str:
    return " ".join(sentence for part in _PARTS for sentence in part(result).sentences)


def priors(result: Result) -> str:
    return "; ".join(prior for part in _PARTS for prior in part(result).priors)


def has_learned_tree(result: Result) -> bool:
    return result.run.model.tree == "learned" and result.n_classes > 1


def _paper(result: Result) -> _Words:
    model, given = result.run.model, result.run.model.priors
    options = vars(model) if result.n_classes > 1 else vars(model) | {"tree": "independent"}
    by_option = wording(Model, options)
    priors = [
        "variance of the log-odds σ² ~ "
        f"inverse-gamma(shape {given.sigma2_shape:g}, scale {given.sigma2_scale:g})"
    ]
    if has_learned_tree(result):
        priors.append(
            f"c ~ gamma(shape {given.c_shape:g}, rate {given.c_rate:g}), with no divergence later "
            f"than t = 1 − {given.min_gap:g}"
        )
    else:
        del by_option["divergence"]
    if result.n_classes > 1:
        where = "" if result.draws.effects is None else " at the covariates’ means"
        priors.append(f"prevalences{where} ~ Dirichlet({given.pi_concentration:g})")

    sentences = list(by_option.values())
    if model.variance != "shared" and result.data.membership.sum(axis=1).max() > 1:
        sentences.append("An item in several groups had the sum of their variances.")
    return _Words(sentences, priors)


def _baselines(result: Result) -> _Words:
    data = result.data
    has_many_levels = data.n_levels > 2
    if result.run.scales or not has_many_levels.any():
        return _Words()
    are_last = (data.baseline == data.n_levels - 1)[has_many_levels].all()
    return _Words(
        [f"Log-odds were against {'the last' if are_last else 'a chosen'} level of an item."]
    )


def _scales(result: Result) -> _Words:
    scales = result.run.scales
    if not scales:
        return _Words()
    counts = (f"{scales.count(scale):,} {scale}" for scale in sorted(set(scales), reverse=True))
    sentences = [
        f"The log-odds of the items ({' and '.join(counts)}) were written in orthonormal "
        "contrasts, with no baseline level. Their mean over the classes had a normal prior of its "
        "own."
    ]
    priors = [f"the variance of the classes’ mean ~ inverse-gamma(1, {ROOT_SCALE})"]
    if _has_several_contrasts(result, "ordinal"):
        sentences.append(
            "An ordinal item’s contrasts were polynomials, and each degree above the linear had "
            "its own spread between classes."
        )
        priors.append(f"each higher degree’s relative variance ~ inverse-gamma(1, {DEGREE_SCALE})")
    return _Words(sentences, priors)


def _trait(result: Result) -> _Words:
    if result.draws.slope is None:
        return _Words()
    sentence = (
        "Within classes, a standard normal trait, integrated over "
        f"{n_nodes(result.draws, result.data)} points, moved every item by a loading of its own"
    )
    if _has_several_contrasts(result, "nominal"):
        sentence += " (a nominal item had one for each contrast)"
    prior = (
        "loadings normal about a common size of either sign "
        f"(size ~ half-normal({LOADING_SIZE:g}), variance ~ inverse-gamma(1, {LOADING_SCALE}))"
    )
    return _Words([f"{sentence}."], [prior])


def _recalls(result: Result) -> _Words:
    if result.draws.habit is None:
        return _Words()
    sentence = (
        f"Each of a person’s recalls, up to {result.data.recalls.shape[1]}, counted as an answer. "
        "Their answers to an item were correlated, by a Dirichlet-multinomial distribution."
    )
    return _Words([sentence], [f"correlations between recalls ~ uniform(0, {MAX_HABIT})"])


def _covariates(result: Result) -> _Words:
    if not result.data.terms:
        return _Words()
    sentence = (
        f"Membership followed a multinomial logit on {result.data.recipe.terms.formula}. A term’s "
        f"standardised effects had normal priors of standard deviation {EFFECT_SD:g}, and summed "
        "to 0 over classes."
    )
    return _Words([sentence])


_PARTS: tuple[Callable[[Result], _Words], ...] = (
    _paper,
    _baselines,
    _scales,
    _trait,
    _recalls,
    _covariates,
)


def _has_several_contrasts(result: Result, scale: str) -> bool:
    """Whether some item of this scale has three levels or more."""
    items = zip(result.run.scales or (), result.data.n_levels, strict=False)
    return any(item_scale == scale and n_levels > 2 for item_scale, n_levels in items)
