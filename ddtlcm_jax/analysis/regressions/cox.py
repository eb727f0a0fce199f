"""Step 3, for the time to an event: Cox's model, averaged over the states.

In state s, person i's hazard is the baseline's times rᵢₛ = exp(φᵢₛᵀ β). The baseline has a free
step λₑ at each event (see `RiskSets`), and Hᵢ is the sum of those that the person was exposed to.
With dᵢ = 1 for an event, and pᵢₛ = P(s | yᵢ, xᵢ), the log-likelihood is

    Σₑ eventsₑ log λₑ + Σᵢ wᵢ log Σₛ pᵢₛ rᵢₛ^dᵢ exp(−rᵢₛ Hᵢ).

It is maximised over λ and β, as in Larsen (2004), but with p held fixed. If states are certain, its
maximum over λ is Efron's partial likelihood, and the influences are those of Binder (1992).

Derivatives are by β and log λ. They are means under qᵢₛ, the probability of state s given the
person's follow-up too, which is the summand above made to sum to 1.
"""

from typing import NamedTuple

import numpy as np

from .membership_model import normalised
from .newton import Local, maximise
from .predictor import Predictor
from .risk_sets import RiskSets

# The baseline, and systems in its information, are solved by iteration. Each round shrinks the
# error by the share of the information that doubt about states takes away, which is seldom half.
MOST_ROUNDS = 200
SETTLED = 1e-11  # a relative change


class _Point(NamedTuple):
    """What follows from one β, with the baseline that suits it."""

    risk: np.ndarray  # (N, S) r
    baseline: np.ndarray  # (E, 1) λ
    cumulative: np.ndarray  # (N, 1) H
    likelihood: np.ndarray  # (N, S) r^d exp(−r H), over its greatest value for that person
    log_greatest: np.ndarray  # (N,)


class _Information(NamedTuple):
    profile: np.ndarray  # (D, D) on β, with the baseline unknown
    baseline_slopes: np.ndarray  # (E, D) how far log λ falls as β rises


class CoxModel:
    """The fitted model. Its estimates are β (D,), then the baseline's sums up to `times` (T,).

    The predictor has no intercept. `precision` (D, D) is that of a normal prior on β, or 0.
    """

    def __init__(
        self,
        risk_sets: RiskSets,
        times: np.ndarray,
        predictor: Predictor,
        probabilities: np.ndarray,
        weights: np.ndarray,
        precision: np.ndarray,
    ) -> None:
        self._sets = risk_sets
        self._predictor = predictor
        self._probabilities = probabilities
        self._weights = weights[:, None]
        self._event = risk_sets.event[:, None]
        self._prior_precision = precision

        coefficients, inverse = maximise(self._local, np.zeros(predictor.n_terms))
        self._point = point = self._point_at(coefficients)
        steps = point.baseline * (risk_sets.times[:, None] <= times)  # (E, T) those in each sum
        self._sums = steps.sum(axis=0)
        self.estimates = np.append(coefficients, self._sums)

        # Eliminating log λ from the equations leaves scores for β and for each sum, which are
        # the raw ones plus these combinations of the scores for log λ.
        slopes = self._information(point).baseline_slopes
        combinations = np.hstack([-slopes, self._solve_for_baseline(point, steps)])
        self._at_event = risk_sets.at_event(combinations)  # (N, D + T)
        self._exposure = risk_sets.exposure(point.baseline * combinations)  # (N, D + T)
        self.inverse = np.block(
            [
                [inverse, np.zeros((len(inverse), len(times)))],
                [-steps.T @ slopes @ inverse, np.eye(len(times))],
            ]
        )

    def scores(self, probabilities: np.ndarray) -> np.ndarray:
        """(N, D + T)."""
        point = self._point
        posterior = normalised(probabilities * point.likelihood)
        mean_risk = np.sum(posterior * point.risk, axis=1, keepdims=True)
        scores = self._at_event - mean_risk * self._exposure
        scores[:, : self._predictor.n_terms] += self._predictor.sums(
            posterior * self._residuals(point)
        )
        return scores

    def predicted(
        self, probabilities: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(N, T) people's survival under these probabilities (N, S), and (T, D + T) a gradient.

        It is that of the sum of their survival, times the `weights` (N,), by the estimates.
        """
        risk = self._point.risk
        survival, by_coefficients, by_sum = [], [], []
        for cumulative in self._sums:
            surviving = probabilities * np.exp(-cumulative * risk)
            falling = surviving * risk * weights[:, None]
            survival.append(surviving.sum(axis=1))
            by_coefficients.append(-cumulative * self._predictor.total(falling))
            by_sum.append(-falling.sum())
        return np.transpose(survival), np.hstack([by_coefficients, np.diag(by_sum)])

    def _local(self, coefficients: np.ndarray) -> Local:
        """The profile log-likelihood of β."""
        point = self._point_at(coefficients)
        joint = self._probabilities * point.likelihood
        of_people = np.log(joint.sum(axis=1)) + point.log_greatest
        value = self._sets.events @ np.log(point.baseline[:, 0]) + of_people @ self._weights[:, 0]

        gradient = self._predictor.total(self._weights * normalised(joint) * self._residuals(point))
        local = Local(value, gradient, self._information(point).profile)
        return local.with_prior(coefficients, self._prior_precision)

    def _point_at(self, coefficients: np.ndarray) -> _Point:
        """The baseline is Breslow's, with each person's risk at its mean under q. That is EM."""
        log_risk = self._predictor.at(coefficients)
        risk = np.exp(log_risk)
        posterior = self._probabilities
        previous = np.zeros((len(self._sets.events), 1))
        for _ in range(MOST_ROUNDS):
            mean_risk = np.sum(posterior * risk, axis=1, keepdims=True)
            baseline = self._sets.events[:, None] / self._sets.at_risk(self._weights * mean_risk)
            cumulative = self._sets.exposure(baseline)

            loglik = self._event * log_risk - risk * cumulative
            log_greatest = loglik.max(axis=1)
            likelihood = np.exp(loglik - log_greatest[:, None])
            posterior = normalised(self._probabilities * likelihood)
            if not np.any(np.abs(previous / baseline - 1) > SETTLED):
                break
            previous = baseline
        return _Point(risk, baseline, cumulative, likelihood, log_greatest)

    def _residuals(self, point: _Point) -> np.ndarray:
        """(N, S) the martingale residuals d − r H, which are the slopes of the log-likelihood."""
        return self._event - point.risk * point.cumulative

    def _information(self, point: _Point) -> _Information:
        """Each block is the mean of a curvature, less a covariance of scores (Louis 1982)."""
        predictor, weights = self._predictor, self._weights
        posterior = normalised(self._probabilities * point.likelihood)
        residuals = self._residuals(point)
        scores = predictor.sums(posterior * residuals)  # (N, D)

        curvature = point.risk * point.cumulative - residuals**2
        on_coefficients = predictor.squares(weights * posterior * curvature)
        on_coefficients += (weights * scores).T @ scores

        mean_risk = np.sum(posterior * point.risk, axis=1, keepdims=True)
        slopes_of_risk = predictor.sums(posterior * point.risk * (1 + residuals))
        slopes_of_risk -= mean_risk * scores
        on_both = point.baseline * self._sets.at_risk(weights * slopes_of_risk)  # (E, D)

        baseline_slopes = self._solve_for_baseline(point, on_both)
        return _Information(on_coefficients - on_both.T @ baseline_slopes, baseline_slopes)

    def _solve_for_baseline(self, point: _Point, right: np.ndarray) -> np.ndarray:
        """(E, M) the inverse of the information on log λ, times `right` (E, M).

        That information is diag(events) − λ aᵀ diag(w Var r) a λ, whose second part is the lesser.
        """
        posterior = normalised(self._probabilities * point.likelihood)
        mean_risk = np.sum(posterior * point.risk, axis=1, keepdims=True)
        variance = np.sum(posterior * (point.risk - mean_risk) ** 2, axis=1, keepdims=True)

        events = self._sets.events[:, None]
        solution = right / events
        for _ in range(MOST_ROUNDS):
            exposure = self._sets.exposure(point.baseline * solution)
            missing = point.baseline * self._sets.at_risk(self._weights * variance * exposure)
            previous, solution = solution, (right + missing) / events
            change = np.abs(solution - previous).max(axis=0)
            if not np.any(change > SETTLED * np.abs(solution).max(axis=0)):
                break
        return solution
