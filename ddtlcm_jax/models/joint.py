"""The whole model's parameters and prior, put together from its extensions' declarations."""

from typing import Literal

import numpy as np

from ..trees.tree import AnyArray
from .declarations import Given, Parameter, Prior, Statements, Values
from .items import Items
from .likelihood import Likelihood
from .parameters import EXTENSIONS, Parameters, in_draws, in_model


def sampled(
    given: Given, acts_on: Literal["profiles", "membership", "prior"] | None = None
) -> list[Parameter]:
    """The model's parameters, the tree aside; or only those that act on one part of it."""
    every = [parameter for extension in in_model(given) for parameter in extension.parameters]
    return [parameter for parameter in every if acts_on in (None, parameter.acts_on)]


def starting_values(given: Given) -> dict[str, np.ndarray]:
    """A neutral float32 value of each."""
    return {
        parameter.name: parameter.start(given).astype(np.float32) for parameter in sampled(given)
    }


def statements(values: Values, given: Given) -> Statements:
    """Each parameter's name and prior. `values` need hold only those that were yielded before."""
    stated: Statements = iter(())
    for extension in in_model(given):
        stated = extension.priors(stated, values, given)
    return stated


def priors(values: Values, given: Given) -> dict[str, Prior]:
    """Each parameter's prior, given the others. A tree that is not learned has none, nor has c."""
    return dict(statements(values, given))


def log_prior(values: Values, given: Given) -> AnyArray:
    """() the prior density of all the parameters, as the NumPyro model has it."""
    return sum(prior.log_density(values[name]).sum() for name, prior in statements(values, given))


def reorder(values: Values, order: AnyArray, given: Given) -> dict[str, AnyArray]:
    """The parameters that run over classes, with old class `order[k]` as class k."""
    moved: dict[str, AnyArray] = {}
    for parameter in sampled(given):
        value = values[parameter.name]
        for axis in parameter.class_axes:
            earlier_axes = (slice(None),) * axis
            value = value[*earlier_axes, order]
        if parameter.class_axes:
            moved[parameter.name] = value
    return moved


def record(values: Values, given: Given) -> Parameters:
    """What a fit keeps of one draw, with categories laid out as cells (L + 1, J).

    θ and π are averaged over the population. If extensions shift them from person to person, they
    are also kept as they are before that, as `centre` and `pi_at_centre`.
    """
    likelihood = Likelihood.at(values, given)
    xp = likelihood.log_pi.__array_namespace__()
    recorded = dict(likelihood.recorded)
    if likelihood.shifts:
        recorded["centre"] = xp.exp(likelihood.log_centre)

    pi = xp.exp(likelihood.log_pi)
    if len(sampled(given, "membership")) > 1:
        recorded["pi_at_centre"] = pi
        by_person = xp.exp(likelihood.log_membership(given.columns))
        pi = xp.average(by_person, axis=1, weights=given.weights)
    return Parameters(theta=likelihood.mean_theta, pi=pi, tree=values["tree"], **recorded)


def restore(draws: Parameters, items: Items) -> dict[str, AnyArray]:
    """The sampled parameters (S, ...), the tree aside, from what a fit kept of them (S, ...)."""
    recorded = draws.arrays()
    values: dict[str, np.ndarray] = {}
    for extension in in_draws(recorded):
        values |= extension.restore(recorded, items)
    return values


def labels(n_levels: np.ndarray) -> dict[str, list[str]]:
    """Along the dimensions that belong to extensions, whether or not a model has them."""
    return {dim: names for part in EXTENSIONS for dim, names in part.labels(n_levels).items()}


def count_parameters(draws: Parameters, n_levels: np.ndarray, answered: np.ndarray) -> int:
    """The likelihood's free parameters. Only items that someone `answered` (J,) have profiles."""
    recorded = draws.arrays()
    return EXTENSIONS[0].count(recorded, n_levels[answered]) + count_further(draws, n_levels)


def count_further(draws: Parameters, n_levels: np.ndarray) -> int:
    """How many of those the extensions add. If none, the likelihood is the paper's."""
    recorded = draws.arrays()
    _, *extensions = in_draws(recorded)
    return sum(extension.count(recorded, n_levels) for extension in extensions)
