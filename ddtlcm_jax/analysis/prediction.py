"""What a fit says of each person: their class, their trait, and how likely their answers are."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..draws.classify import batches, state_probabilities
from ..draws.result import Result, cached, spaced_draws
from ..models.parameters import Parameters
from ..models.trait import trait_nodes
from ..survey.responses import Responses

# Both by judgement. The mean of a probability over 500 independent draws has an error under 0.023.
PREDICTING_DRAWS = 2000  # of each solution
_DRAWS_WITH_A_TRAIT = 500


def memberships(result: Result, data: Responses | None = None) -> pd.DataFrame:
    """Each person's most probable class and class probabilities; by default, the fitted people.

    The probabilities are Bayes' rule, π_k p(answers | class k) / p(answers), averaged over the
    draws. A person with no answers gets the prevalences, and no class. With a trait, its posterior
    mean and standard deviation follow.
    """
    if data is None:
        data, states = result.data, _fitted_states(result)
    else:
        states = _states(result, data)
    probabilities = states.sum(axis=2)
    modal = np.where(data.answered, probabilities.argmax(axis=1), -1)
    table = pd.DataFrame(
        {
            "id": data.ids,
            "class": pd.array(result.class_labels).take(modal, allow_fill=True),
            **{f"prob_{name}": probabilities[:, k] for k, name in enumerate(result.class_names)},
        }
    )
    if result.draws.slope is not None:
        nodes = trait_nodes(len(data.items))[0]  # (Q,)
        at_node = states.sum(axis=1)  # (N, Q)
        mean = at_node @ nodes
        variance = at_node @ nodes**2 - mean**2
        table["trait"] = mean
        table["trait_sd"] = np.sqrt(variance.clip(0))
    return table


@cached
def membership_probabilities(result: Result) -> np.ndarray:
    """(N, K) read-only class probabilities of the people who were fitted."""
    probabilities = _fitted_states(result).sum(axis=2)
    probabilities.flags.writeable = False
    return probabilities


def assigned_sizes(result: Result) -> np.ndarray:
    """(K,) how many of the people who gave an answer are most probably in each class."""
    assigned = membership_probabilities(result).argmax(axis=1)
    people = result.data.people.count * result.data.answered
    return np.bincount(assigned, people, result.n_classes).astype(int)


def log_densities(result: Result, data: Responses) -> pd.DataFrame:
    """The log posterior predictive probability of each person's answers.

    That is log Σ_m share_m × the mean over solution m's draws of p(answers | draw). If the user has
    chosen a solution, it alone counts.
    """
    total = np.full(data.n_people, -np.inf)
    for share, draws in _solutions(result):
        if not share > 0:
            continue
        log_weight = np.log(share / len(draws.pi))  # of one draw
        for _, chunk in batches(draws, data):
            peak = chunk.loglik.max(axis=0)
            log_sum = peak + np.log(np.exp(chunk.loglik - peak).sum(axis=0, dtype=float))
            total[chunk.rows] = np.logaddexp(total[chunk.rows], log_sum + log_weight)
    return pd.DataFrame({"id": data.ids, "log_density": np.where(data.answered, total, 0.0)})


def _states(result: Result, data: Responses) -> np.ndarray:
    """(N, K, Q) each person's probability of each class with each value of the trait."""
    # A trait multiplies the work by Q.
    n_draws = np.inf if result.draws.slope is None else _DRAWS_WITH_A_TRAIT
    return state_probabilities(spaced_draws(result, n_draws), data)


@cached
def _fitted_states(result: Result) -> np.ndarray:
    return _states(result, result.data)


def _solutions(result: Result) -> list[tuple[float, Parameters]]:
    """The share and the draws of each solution that a prediction averages over."""
    solutions = result.diagnostics.solutions
    described = spaced_draws(result, PREDICTING_DRAWS)
    if result.chosen or not solutions:
        return [(1.0, described)]
    if result.legacy:  # format 2 kept only each rival's mean, and format 1 nothing
        rivals = result.legacy.rival_means
        return [(1 - sum(share for share, _ in rivals), described), *rivals]
    return [
        (solution.share.mean, spaced_draws(replace(result, chosen=n), PREDICTING_DRAWS))
        for n, solution in enumerate(solutions, 1)
        if solution.share is not None
    ]
