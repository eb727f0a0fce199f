"""Step 3, for the plain mean of a variable in each class. A share is the mean of an indicator.

Both estimators are linear: class k's mean of x is Σᵢ wᵢ aᵢₖ xᵢ, with a *leverage* aᵢₖ.
"""

import numpy as np

from .membership_model import NOBODY, MembershipModel

# By judgement: what is left of a singular value that is truly 0, and of an identity matrix.
SINGULAR = 1e-9
ROUNDING = 1e-4


class Calibrated:
    """For C variables (N, C) of which the answers say nothing, once the state is known.

    If class k has the mean αₖ, and the trait t adds λ t, then

        E[xᵢ | yᵢ] = Σₖ αₖ P(k | yᵢ) + λ E[t | yᵢ].

    So x is regressed on those by least squares. Classes do not differ in the trait, so class k's
    mean is αₖ + λ t̄. Without a trait, this is the estimator of Bolck, Croon and Hagenaars (2004),
    with proportional assignment, and with the errors of classification of these very people.
    """

    def __init__(self, membership: MembershipModel, x: np.ndarray) -> None:
        states, sample = membership.evidence.states, membership.sample
        n_classes, n_variables = states.n_classes, x.shape[1]
        self._x = x
        mean_trait = sample.mean(membership.probabilities @ states.trait)
        self._trait = states.trait - mean_trait
        self._of_states = states.in_class
        if states.has_trait:
            self._of_states = np.column_stack([states.in_class, self._trait])

        regressors = membership.probabilities @ self._of_states  # (N, U)
        squares = (regressors.T * sample.weights) @ regressors
        inverse = np.linalg.pinv(squares, rtol=SINGULAR)
        self._coefficients = inverse @ (regressors.T * sample.weights) @ x  # (U, C)

        self.means = self._coefficients[:n_classes].T  # (C, K)
        self.leverage = regressors @ inverse[:, :n_classes]  # (N, K)
        distinct = np.abs(np.diag(squares @ inverse) - 1)[:n_classes] < ROUNDING
        self.known = distinct & (membership.class_sizes >= NOBODY)  # (K,)

        # The last equation is that of t̄, whose error moves every class's mean by λ times as much.
        slopes = self._coefficients[n_classes:].sum(axis=0)  # (C,) λ, or 0
        by_mean_trait = slopes.repeat(n_classes) / sample.weights.sum()
        by_regression = np.kron(np.eye(n_variables), inverse[:n_classes])
        self.inverse = np.column_stack([by_regression, by_mean_trait])  # (C K, C U + 1)

    def scores(self, probabilities: np.ndarray) -> np.ndarray:
        """(N, C U + 1) each residual times each regressor; and the trait less t̄."""
        regressors = probabilities @ self._of_states
        residuals = self._x - regressors @ self._coefficients
        products = residuals[:, :, None] * regressors[:, None, :]
        return np.column_stack([products.reshape(len(products), -1), probabilities @ self._trait])


class Averaged:
    """For C variables (N, C) that people's probabilities already take into account.

    Then E[x | class k] = E[x P(k | y, x)] / P(k), so each person counts by their probability.
    """

    def __init__(self, membership: MembershipModel, x: np.ndarray) -> None:
        weights = membership.sample.weights
        self._x = x
        self._in_class = membership.evidence.states.in_class
        probabilities = membership.probabilities @ self._in_class  # (N, K)
        sizes = np.maximum(weights @ probabilities, SINGULAR)

        self.leverage = probabilities / sizes  # (N, K)
        self.means = (x.T * weights) @ self.leverage  # (C, K)
        self.known = membership.class_sizes >= NOBODY  # (K,)
        self.inverse = np.diag(np.tile(1 / sizes, x.shape[1]))  # (C K, C K)

    def scores(self, probabilities: np.ndarray) -> np.ndarray:
        """(N, C K) each deviation from a class's mean, times the probability of that class."""
        products = (self._x[:, :, None] - self.means) * (probabilities @ self._in_class)[:, None]
        return products.reshape(len(products), -1)
