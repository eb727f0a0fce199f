"""The errors of a regression's estimates, from all three steps.

The estimates solve Σᵢ wᵢ uᵢ = 0, where person i's *score* uᵢ depends on their probabilities p of
each state. To first order they err by A⁻¹ Σᵢ wᵢ uᵢ, with A the information. That has three sources:

- Which people were sampled. Their influences A⁻¹ uᵢ go into the design's variance.
- The membership model, whose errors move p. It is fitted to the same people, so its influences,
  times the derivative of the estimates by its coefficients, are added to theirs.
- The profiles, which move p too, and the membership model with it. Under each of the fit's draws,
  one step of Newton's method says where the estimates would be, and the variance of that is added.

The last is taken to be independent of the others. The profiles are estimated from the answers, and
the scores of an outcome have a mean of 0 whatever the answers. For membership, see Bakk and Kuha
(2018).
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .evidence import Evidence
from .membership_model import MembershipModel, normalised

NUDGE = 1e-5  # of a coefficient, for a derivative: far above rounding, and far below its error


class Estimator(Protocol):
    """M estimates that solve D equations."""

    inverse: np.ndarray  # (M, D) takes a total of scores to the change in the estimates

    def scores(self, probabilities: np.ndarray) -> np.ndarray:
        """(N, D) at the estimates, were these people's probabilities (N, S) of the states."""


class Errors(NamedTuple):
    """Of M estimates."""

    influences: np.ndarray  # (N, M) for `Sample.covariance`
    further: np.ndarray  # (M, M) the covariance that does not come of sampling these people

    def of_functions(self, jacobian: np.ndarray, direct: np.ndarray | float = 0.0) -> "Errors":
        """The delta method, with a jacobian (M′, M), and people's `direct` influences (N, M′)."""
        influences = self.influences @ jacobian.T + direct
        return Errors(influences, jacobian @ self.further @ jacobian.T)


def errors_of(
    evidence: Evidence, steps: Sequence[tuple[MembershipModel, Estimator]]
) -> list[Errors]:
    """Those of several estimators, each after its own membership model, in one pass of the draws.

    An estimator may be the membership model itself.
    """
    through_membership = [_derivative(membership, estimator) for membership, estimator in steps]

    changes: list[list[np.ndarray]] = [[] for _ in steps]
    for likelihood in evidence.under_each_draw() if len(evidence.states.trait) > 1 else ():
        for number, (membership, estimator) in enumerate(steps):
            probabilities = membership.posterior(likelihood)
            change = _change(membership, estimator, probabilities)
            change += through_membership[number] @ _change(membership, membership, probabilities)
            changes[number].append(change)

    errors = []
    for number, (membership, estimator) in enumerate(steps):
        probabilities = membership.probabilities
        of_membership = through_membership[number] @ membership.inverse
        influences = estimator.scores(probabilities) @ estimator.inverse.T
        influences += membership.scores(probabilities) @ of_membership.T

        further = of_membership @ membership.precision @ of_membership.T  # what its prior decides
        if len(changes[number]) > 1:
            further += np.cov(np.transpose(changes[number])) * evidence.design_effect
        errors.append(Errors(influences, further))
    return errors


def _change(
    membership: MembershipModel, estimator: Estimator, probabilities: np.ndarray
) -> np.ndarray:
    """(M,) one step of Newton's method, were these the probabilities."""
    return estimator.inverse @ (membership.sample.weights @ estimator.scores(probabilities))


def _derivative(membership: MembershipModel, estimator: Estimator) -> np.ndarray:
    """(M, Dγ) of the estimates by the membership model's coefficients, by finite differences."""
    n_terms = membership.predictor.n_terms
    derivative = np.zeros((len(estimator.inverse), n_terms))
    if estimator is membership:  # it has no earlier model to depend on
        return derivative

    unmoved = _change(membership, estimator, membership.probabilities)
    for term, nudge in enumerate(NUDGE * np.eye(n_terms)):
        nudged = normalised(membership.probabilities * (1 + membership.predictor.at(nudge)))
        derivative[:, term] = (_change(membership, estimator, nudged) - unmoved) / NUDGE
    return derivative
