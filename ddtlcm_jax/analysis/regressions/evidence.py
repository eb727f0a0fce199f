"""Step 1: what each person's own answers say of their state, under the fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...draws.classify import chunks, n_nodes, state_probabilities
from ...draws.result import Result, spaced_draws
from ...models.trait import trait_nodes
from ...survey.responses import Responses
from ...survey.variance import clustering_effect
from ..per_solution import per_solution

# Of the fit. The variance over so many has an error of a tenth, and it is the lesser part of an
# estimate's variance. The mean over them is within a fourteenth of a posterior standard deviation.
DRAWS = 200
VALUES_AT_A_TIME = 2**20  # draws × people × states; by judgement


class States(NamedTuple):
    """The S = K Q states: class by class, each with the Q values of the trait. Q is 1 without."""

    in_class: np.ndarray  # (S, K) 1 or 0
    trait: np.ndarray  # (S,) its value in each state
    trait_share: np.ndarray  # (S,) that value's share of any class

    @property
    def n_classes(self) -> int:
        return self.in_class.shape[1]

    @property
    def has_trait(self) -> bool:
        return len(self.trait) > self.n_classes

    def shares(self, pi: np.ndarray) -> np.ndarray:
        """(S,) of the states, where the classes have the shares π (K,)."""
        return self.in_class @ pi * self.trait_share

    def moved_to(self, latent_class: int, probabilities: np.ndarray) -> np.ndarray:
        """(N, S) people's probabilities, were all put in one class and left their own trait."""
        by_class = probabilities.reshape(len(probabilities), self.n_classes, -1)
        moved = np.zeros_like(by_class)
        moved[:, latent_class] = by_class.sum(axis=1)
        return moved.reshape(probabilities.shape)


class Evidence:
    """p(yᵢ | s), for people who need not be the fitted ones. Each row is known up to a factor.

    The answers to the items `without` are not used. Nor are any covariates of the fit's own.
    """

    def __init__(self, result: Result, data: Responses, without: Sequence[int] = ()) -> None:
        self._result = result
        self._draws = spaced_draws(result, DRAWS)
        self.answers = _answers_alone(data, without)

        n_classes = result.n_classes
        has_trait = n_nodes(self._draws, self.answers) > 1
        values, shares = trait_nodes(len(data.items)) if has_trait else (np.zeros(1), np.ones(1))
        values, shares = values.astype(float), shares.astype(float)
        in_class = np.eye(n_classes).repeat(len(values), axis=0)
        self.states = States(in_class, np.tile(values, n_classes), np.tile(shares, n_classes))
        self.pi = self._draws.pi.mean(axis=0, dtype=float)  # (K,)

    @property
    def informs_on(self) -> np.ndarray:
        """(N,) whether anything is known of a person's state."""
        return self.answers.answered | (len(self.states.trait) == 1)

    @cached_property
    def likelihood(self) -> np.ndarray:
        """(N, S) from the posterior means of P(s | yᵢ), which allow for doubt about the profiles.

        P(s | yᵢ) at the mean profiles would be too sure, most of all in a small survey.
        """
        probabilities = state_probabilities(self._draws, self.answers)
        return probabilities.reshape(len(probabilities), -1) / self.states.shares(self.pi)

    def under_each_draw(self) -> Iterator[np.ndarray]:
        """(N, S) the likelihood under each, made a few at a time so that memory stays bounded."""
        n_people, n_states = self.answers.n_people, len(self.states.trait)
        size = max(VALUES_AT_A_TIME // (n_people * n_states), 1)
        for start in range(0, len(self._draws.pi), size):
            draws = self._draws.at(slice(start, start + size))
            parts = [chunk.states for chunk in chunks(draws, self.answers)]
            probabilities = np.concatenate(parts, axis=-1).reshape(-1, n_states, n_people)
            for pi, of_draw in zip(draws.pi, probabilities, strict=True):
                yield of_draw.T / self.states.shares(pi)

    @property
    def design_effect(self) -> float:
        """How many times the posterior's variance of the profiles is their true variance."""
        return _clustering_effect(self._result)


def _answers_alone(data: Responses, without: Sequence[int]) -> Responses:
    left_out = np.isin(np.arange(len(data.items)), without)
    return replace(
        data,
        codes=np.where(left_out, -1, data.codes),
        later=None if data.later is None else np.where(left_out, -1, data.later),
        people=replace(data.people, covariates=None),
    )


@per_solution
def _clustering_effect(result: Result) -> float:
    """The mean design effect of the fitted people's answers, beyond that of their weights.

    The fit has allowed for the weights, by scaling them to the effective sample size. Clusters
    differ in their mix of classes as well as within classes, so this errs toward too large.
    """
    data = result.data
    if data.design is None:
        return 1.0

    def answered(rows: np.ndarray) -> np.ndarray:
        return (data.codes[rows] >= 0)[:, data.category_item]

    totals = np.zeros(len(data.category_item))
    for rows in np.array_split(np.arange(data.n_people), 1 + data.n_people // 10_000):
        totals += data.power[rows] @ data.one_hot(rows)
    shares = totals / np.maximum(data.n_answers, np.finfo(float).tiny)

    effects = clustering_effect(data, lambda rows: (data.one_hot(rows) - answered(rows) * shares).T)
    effects = effects[np.isfinite(effects)]
    return float(max(effects.mean(), 1)) if len(effects) else 1.0
