"""One outcome, fitted to one copy of the data: its coefficients, and its standardised means.

Class k's mean is that of all these people, were they in class k with their own confounders and
trait. It is a predictive margin (Graubard and Korn 1999).
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...survey.regression import Regression
from . import means
from .cox import CoxModel
from .evidence import Evidence
from .means import MeanModel
from .membership_model import MembershipModel
from .outcome_terms import OutcomeTerms
from .risk_sets import RiskSets
from .sample import Sample
from .variances import Errors

# Where the data leave the log of some ratio between classes more doubtful than this, a normal prior
# with this sd is added. Under it, ratios lie between 1/50 and 50. It is by judgement.
WEAK_PRIOR_SD = 2.0
UNBOUNDED = 100.0  # the sd of a standardised coefficient that has run off to infinity
MOST_TIMES = 60  # at which survival is given: enough for a curve


class Margins(NamedTuple):
    """The coefficients, and then the means: M = D + G K C estimates in all, in their own units.

    C counts an outcome's categories, or the times of a survival curve. Otherwise it is 1.
    """

    values: np.ndarray  # (M,)
    covariance: np.ndarray  # (M, M)
    coefficients: np.ndarray  # (predictors, terms) their places among the M
    means: np.ndarray  # (G, K, C) likewise


class OutcomeModel:
    """Steps 2 and 3, fitted. `times` (C,) are those of any survival curves."""

    def __init__(
        self, evidence: Evidence, given: Regression, reference: int, times: np.ndarray
    ) -> None:
        self.given = given
        self.sample = Sample(given.data, is_complete(given) & evidence.informs_on)
        self.terms = OutcomeTerms(given, self.sample, evidence.states, reference)
        self.membership = MembershipModel(evidence, self.sample, self._predictors_of_membership())
        self.times = times
        self._unit = _unit(given, self.sample)

        n_terms = len(self.terms.terms)
        self.model = self._fit(np.zeros((n_terms, n_terms)))
        self.doubtful = self._doubtful_classes()
        if self.doubtful and given.family != "continuous":
            self.model = self._fit(self.terms.weak_prior(WEAK_PRIOR_SD))

    @property
    def members(self) -> np.ndarray:
        """(G, K) the expected number of people in each subgroup and class."""
        return self._by_subgroup_and_class(np.ones(self.given.data.n_people))

    def margins(self, errors: Errors) -> Margins:
        """Given the errors of the model's estimates."""
        errors = errors._replace(further=errors.further + self._of_doubtful_classes())
        coefficients, to_coefficients = self._coefficients()
        standardised, to_standardised, direct = self._standardised()
        jacobian = np.vstack([to_coefficients, to_standardised])
        errors = errors.of_functions(jacobian, np.pad(direct, ((0, 0), (coefficients.size, 0))))
        covariance = self.sample.covariance(errors.influences, coefficients.size) + errors.further

        values = np.append(coefficients, standardised)
        places = np.arange(len(values))
        return Margins(
            values,
            covariance,
            coefficients=places[: coefficients.size].reshape(coefficients.shape),
            means=places[coefficients.size :].reshape(standardised.shape),
        )

    def subgroup(self, number: int) -> Sample:
        return Sample(self.given.data, self.terms.in_subgroup[:, number])

    def _of_doubtful_classes(self) -> np.ndarray:
        """(D, D) the posterior's covariance along each doubtful class's contrast with the rest.

        A class with no events has no residuals, so the sandwich would take its effect as certain.
        """
        inverse = self.model.inverse
        classes = range(self.terms.n_classes)
        contrasts = [
            sum(self.terms.contrast(k, other, subgroup) for other in classes)
            for subgroup, k in self.doubtful
        ]
        if not contrasts:
            return np.zeros_like(inverse)
        directions = np.kron(np.eye(self._n_predictors), np.array(contrasts, float))
        directions = np.pad(directions, ((0, 0), (0, len(self.times))))
        moved = inverse @ directions.T
        return moved @ np.linalg.pinv(directions @ moved) @ moved.T

    def _predictors_of_membership(self) -> np.ndarray:
        """(N, P′) the confounders, and whatever else may come with another mix of classes.

        That is how much a person answered, and when they entered, which may be their age.
        """
        others = [np.sum(self.given.data.recalls >= 0, axis=(1, 2))]
        if self.given.entry is not None:
            others.append(self.given.entry)
        standardised = self.sample.standardise(np.transpose(others)).values
        return np.hstack([self.terms.confounders.values, standardised[:, standardised.any(axis=0)]])

    def _fit(self, precision: np.ndarray) -> MeanModel | CoxModel:
        given, sample = self.given, self.sample
        assert given.y is not None
        y = sample.filled(given.y)
        predictor, probabilities = self.terms.predictor, self.membership.probabilities
        if given.time is not None:
            entry = np.full(len(y), -np.inf) if given.entry is None else given.entry
            time, entry = sample.filled(given.time, -np.inf), sample.filled(entry, -np.inf)
            sets = RiskSets(time, entry, y == 1, given.data.people.count, sample.weights)
            return CoxModel(sets, self.times, predictor, probabilities, sample.weights, precision)

        if given.family in ("binary", "categorical"):
            family = means.LOGISTIC
            outcome = (y == np.arange(len(given.levels) or 2)[:, None]).astype(float)
        else:
            family = means.LOG_LINEAR if given.family == "count" else means.LINEAR
            outcome = y[None] / self._unit
        return MeanModel(family, outcome, predictor, probabilities, sample, precision)

    @property
    def _n_predictors(self) -> int:
        return max(len(self.given.levels) - 1, 1)

    def _model_sd(self, contrasts: np.ndarray) -> np.ndarray:
        """(predictors, M) of contrasts (M, terms) in each predictor, by the information alone."""
        of_each = np.kron(np.eye(self._n_predictors), contrasts)
        inverse = self.model.inverse[: of_each.shape[1], : of_each.shape[1]]
        variances = np.sum(of_each @ inverse * of_each, axis=1)
        return np.sqrt(variances.clip(0)).reshape(self._n_predictors, -1)

    def _doubtful_classes(self) -> list[tuple[int, int]]:
        """The subgroups and classes whose effects the data hardly bound.

        A wide contrast is laid to whichever of its two classes has the fewer of the rarer outcome.
        """
        assert self.given.y is not None
        y = self.sample.filled(self.given.y)
        if self.given.family in ("binary", "categorical"):
            informative = np.min([self._by_subgroup_and_class(y == x) for x in np.unique(y)], 0)
        elif self.given.family == "continuous":
            informative = self.members
        else:
            informative = self._by_subgroup_and_class(y)

        doubtful = set()
        for subgroup in range(self.terms.n_subgroups):
            for pair in combinations(range(self.terms.n_classes), 2):
                contrast = self.terms.contrast(*pair, subgroup)
                if self._model_sd(contrast[None]).max() > WEAK_PRIOR_SD:
                    doubtful.add((subgroup, pair[np.argmin(informative[subgroup, pair])]))
        return sorted(doubtful)

    def _by_subgroup_and_class(self, values: np.ndarray) -> np.ndarray:
        """(G, K) the expected totals of people's values (N,), without their survey weights."""
        in_class = self.membership.probabilities @ self.membership.evidence.states.in_class
        return (self.terms.in_subgroup.T * (values * self.given.data.people.count)) @ in_class

    def _coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """(predictors, terms) in their own units, NaN if infinite; and their jacobian."""
        to_own_units = self.terms.to_own_units()
        jacobian = np.kron(np.eye(self._n_predictors), to_own_units)
        jacobian = np.pad(jacobian, ((0, 0), (0, len(self.times))))
        if self.given.family == "continuous":
            jacobian *= self._unit
        values = (jacobian @ self.model.estimates).reshape(self._n_predictors, -1)
        if self.given.family == "count":
            values[:, 0] += math.log(self._unit)

        directions = to_own_units / np.linalg.norm(to_own_units, axis=1, keepdims=True)
        return np.where(self._model_sd(directions) > UNBOUNDED, np.nan, values), jacobian

    def _standardised(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(G, K, C) the means; their jacobian (G K C, D); and people's influences (N, G K C).

        Those are the direct ones: each person is also one of those that are averaged over.
        """
        states = self.membership.evidence.states
        values, gradients, influences = [], [], []
        for inside in self.terms.in_subgroup.T:
            share = inside / (self.sample.weights @ inside)
            weights = self.sample.weights * share
            for k in range(states.n_classes):
                as_if_in_class = states.moved_to(k, self.membership.probabilities)
                predicted, gradient = self.model.predicted(as_if_in_class, weights)
                values.append(weights @ predicted)
                gradients.append(gradient)
                influences.append((predicted - values[-1]) * share[:, None])

        shape = self.terms.n_subgroups, states.n_classes, -1
        values_in_units = np.reshape(values, shape) * self._unit
        return (
            values_in_units,
            np.vstack(gradients) * self._unit,
            np.hstack(influences) * self._unit,
        )


def is_complete(given: Regression) -> np.ndarray:
    """(N,) whether a row has every variable of the regression."""
    complete = ~np.isnan(given.x).any(axis=1)
    for column in given.y, given.time, given.entry:
        if column is not None:
            complete &= ~np.isnan(column)
    if given.across is not None:
        complete &= given.across.codes >= 0
    return complete


def _unit(given: Regression, sample: Sample) -> float:
    """What the outcome is divided by, so that its variance is about that of its family."""
    if given.family not in ("continuous", "count"):
        return 1.0
    assert given.y is not None
    mean = sample.mean(given.y)
    variance = sample.mean((given.y - mean) ** 2)
    return float(np.sqrt(variance) if given.family == "continuous" else variance / mean)


def curve_times(given: Regression, sample: Sample) -> np.ndarray:
    """Round times, from the first event to the last; none but for survival."""
    if given.time is None:
        return np.empty(0)
    of_events = given.time[sample.used & (given.y == 1)]
    first, last = of_events.min(), of_events.max()
    if first == last:
        return np.array([last])
    shortest_step = (last - first) / MOST_TIMES
    power = 10.0 ** math.floor(math.log10(shortest_step))
    step = next(multiple * power for multiple in (1, 2, 5, 10) if multiple * power >= shortest_step)
    times = np.arange(math.ceil(first / step), math.floor(last / step) + 1) * step
    return np.array([float(f"{time:.12g}") for time in times])  # 0.3, not 0.30000000000000004
