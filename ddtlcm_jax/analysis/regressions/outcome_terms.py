"""The terms of an outcome's regression: the classes, any trait, and the confounders."""

from typing import NamedTuple

import numpy as np

from ...survey.regression import Factor, Regression
from ..tables.labels import CLASS, INTERCEPT, TRAIT
from .evidence import States
from .membership_model import between_classes
from .predictor import Predictor
from .sample import Sample

NO_NEW_COLUMN = 1e-8  # of the variance of a column that the others leave; this is rounding


class Term(NamedTuple):
    name: str
    latent_class: int | None = None  # from 0, for a class's own effect
    subgroup: int | None = None  # from 0, for an effect that holds in one subgroup alone


class OutcomeTerms:
    """The intercept; each class but the `reference`, and the trait; and then the confounders.

    The classes and the trait have an effect of their own in each *subgroup*. Those are the levels
    of `Regression.across`; without it, everyone is in one. Cox's model has no intercept.
    """

    def __init__(self, given: Regression, sample: Sample, states: States, reference: int) -> None:
        self.n_classes = states.n_classes
        self.reference = reference
        self.in_subgroup = _in_subgroup(given.across, sample)  # (N, G)
        names, columns = _confounders(given, sample, self.in_subgroup)
        self.confounders = sample.standardise(columns)

        # Columns of the people's: 1, the subgroups, the confounders. Of the states': 1, the
        # classes, the trait. Each term takes one of each.
        n_subgroups = self.in_subgroup.shape[1]
        of_people = np.column_stack([sample.used, self.in_subgroup, self.confounders.values])
        of_states = np.column_stack([np.ones(len(states.trait)), states.in_class, states.trait])
        pairs = {} if given.family == "survival" else {Term(INTERCEPT): (0, 0)}
        for subgroup in range(n_subgroups):
            for k in range(self.n_classes):
                if k != reference:
                    pairs[Term(CLASS, k, subgroup)] = 1 + subgroup, 1 + k
            if states.has_trait:
                pairs[Term(TRAIT, None, subgroup)] = 1 + subgroup, 1 + self.n_classes
        self._first_confounder = len(pairs)
        of_confounders = [(1 + n_subgroups + p, 0) for p in range(len(names))]

        self.terms = [*pairs, *map(Term, names)]  # (D,)
        self.predictor = Predictor.of(of_people, of_states, [*pairs.values(), *of_confounders])

    @property
    def n_subgroups(self) -> int:
        return self.in_subgroup.shape[1]

    def contrast(self, latent_class: int, against: int, subgroup: int) -> np.ndarray:
        """(D,) what takes the coefficients to one class's effect against another."""

        def picking(k: int) -> np.ndarray:
            return np.array([term == Term(CLASS, k, subgroup) for term in self.terms], float)

        return picking(latent_class) - picking(against)

    def thin(self, sample: Sample, fewest: int) -> list[str]:
        """The confounders that are levels, and whose coefficients rest on fewer people than that.

        With a for each person's leverage on a coefficient, it rests on (Σ a²)² / Σ a⁴ people. That
        also sees a reference level that has few.
        """
        counts = sample.data.people.count * sample.used
        columns = np.column_stack([sample.used, self.confounders.values])
        leverage = columns @ np.linalg.pinv((columns.T * counts) @ columns)[:, 1:]
        n_people = (counts @ leverage**2) ** 2 / np.maximum(counts @ leverage**4, 1e-300)
        is_thin = (n_people < fewest) & sample.has_two_values(self.confounders.values)
        confounders = self.terms[self._first_confounder :]
        return [term.name for term, thin in zip(confounders, is_thin, strict=True) if thin]

    def to_own_units(self) -> np.ndarray:
        """(D, D) takes the coefficients to those of the confounders as the user gave them."""
        matrix = np.eye(len(self.terms))
        confounders = slice(self._first_confounder, None)
        standardising = self.confounders.to_own_units()
        matrix[confounders, confounders] = standardising[1:, 1:]
        if self.terms and self.terms[0] == Term(INTERCEPT):
            matrix[0, confounders] = standardising[0, 1:]
        return matrix

    def weak_prior(self, sd: float) -> np.ndarray:
        """(D, D) the precision under which any class against another, or the trait, has this sd."""
        precision = np.diag([(term.name == TRAIT) / sd**2 for term in self.terms])
        for subgroup in range(self.n_subgroups):
            of_classes = [x.latent_class is not None and x.subgroup == subgroup for x in self.terms]
            precision[np.ix_(of_classes, of_classes)] = between_classes(self.n_classes) * 2 / sd**2
        return precision


def _in_subgroup(across: Factor | None, sample: Sample) -> np.ndarray:
    if across is None:
        return sample.used[:, None]
    return sample.used[:, None] & (across.codes[:, None] == np.arange(len(across.levels)))


def _confounders(
    given: Regression, sample: Sample, in_subgroup: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """Their names and columns. Subgroups join them, unless the user's terms have them already."""
    names, columns = list(given.names), given.x
    if given.across is None:
        return names, columns
    for level, inside in zip(given.across.levels[1:], in_subgroup.T[1:], strict=True):
        so_far = np.column_stack([sample.used, sample.standardise(columns).values])
        residual = inside - so_far @ np.linalg.lstsq(so_far, inside.astype(float))[0]
        if residual.var() > NO_NEW_COLUMN * inside.var():
            names.append(f"{given.across.name}[{level}]")
            columns = np.column_stack([columns, inside])
    return names, columns
