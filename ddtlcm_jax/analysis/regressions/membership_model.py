"""Step 2: how the states are distributed among the people analysed, given their covariates.

    P(s | xᵢ) ∝ the fit's share of s × exp(φᵢₛᵀ γ)

The terms φ are each class but the first, times 1 and each covariate: a multinomial logit. A trait t
adds t times 1 and each covariate, and t²: a normal regression on the trait's grid of values. With
the profiles held as the fit left them, γ maximises

    Σᵢ wᵢ log Σₛ P(s | xᵢ) p(yᵢ | s),

which is the two-step estimator of Bakk and Kuha (2018). A weak prior keeps it finite where a level
holds nobody of some class.
"""

import numpy as np

from ...models.covariates import EFFECT_SD
from .evidence import Evidence, States
from .newton import Local, maximise
from .predictor import Predictor
from .sample import Sample

# By judgement. The first lets a class be a thousand times rarer here than in the fit.
SHARE_SD = 5.0
TRAIT_SD = 2.0  # of each coefficient of the trait

NOBODY = 0.5  # a class with fewer expected members has none


class MembershipModel:
    """The fitted model, for standardised covariates x (N, P).

    The first (K − 1)(P + 1) coefficients are the classes', class by class. As in the fit, the trait
    is independent of the class. A mean for each class would be all but confounded with the classes'
    profiles, and in simulation it made tests reject in 0.3% where they should in 5%.
    """

    def __init__(self, evidence: Evidence, sample: Sample, x: np.ndarray) -> None:
        self.evidence = evidence
        self.sample = sample
        self.predictor = _predictor(evidence.states, x)
        self.precision = _precision(evidence.states.n_classes, x.shape[1], self.predictor.n_terms)
        self._log_shares = np.log(evidence.states.shares(evidence.pi))

        self.coefficients, self.inverse = maximise(self._local, np.zeros(self.predictor.n_terms))
        self._prior = self.prior(self.coefficients)
        self.probabilities = self.posterior(evidence.likelihood)  # (N, S) P(s | yᵢ, xᵢ)

    @property
    def class_sizes(self) -> np.ndarray:
        """(K,) the expected number of people of each class."""
        counts = self.sample.data.people.count * self.sample.used
        return counts @ self.probabilities @ self.evidence.states.in_class

    def prior(self, coefficients: np.ndarray) -> np.ndarray:
        """(N, S) P(s | xᵢ)."""
        logits = self._log_shares + self.predictor.at(coefficients)
        return normalised(np.exp(logits - logits.max(axis=1, keepdims=True)))

    def posterior(self, likelihood: np.ndarray) -> np.ndarray:
        """(N, S) by Bayes' rule, from a likelihood (N, S)."""
        return normalised(self._prior * likelihood)

    def scores(self, probabilities: np.ndarray) -> np.ndarray:
        """(N, D) each person's gradient: the mean of φ given their answers, less that without."""
        return self.predictor.sums(probabilities - self._prior)

    def _local(self, coefficients: np.ndarray) -> Local:
        """The curvature is the information were states known, less what is missing (Louis 1982)."""
        weights = self.sample.weights
        prior = self.prior(coefficients)
        joint = prior * self.evidence.likelihood
        posterior = normalised(joint)

        loglik = weights @ np.log(joint.sum(axis=1))
        gradient = self.predictor.total((posterior - prior) * weights[:, None])
        complete = self.predictor.covariance(prior, weights)
        missing = self.predictor.covariance(posterior, weights)
        return Local(loglik, gradient, complete - missing).with_prior(coefficients, self.precision)


def normalised(values: np.ndarray) -> np.ndarray:
    """(N, S) with rows that sum to 1."""
    return values / values.sum(axis=1, keepdims=True)


def between_classes(n_classes: int) -> np.ndarray:
    """(K − 1, K − 1) the precision of the contrasts, against any one, of K standard normals."""
    return np.eye(n_classes - 1) - 1 / n_classes


def _predictor(states: States, x: np.ndarray) -> Predictor:
    of_people = np.column_stack([np.ones(len(x)), x])
    later_classes = states.in_class[:, 1:]
    with_every_covariate = [*later_classes.T]
    with_intercept_alone = []
    if states.has_trait:
        with_every_covariate.append(states.trait)
        with_intercept_alone.append(states.trait**2)

    columns = with_every_covariate + with_intercept_alone
    pairs = [(p, u) for u in range(len(with_every_covariate)) for p in range(of_people.shape[1])]
    pairs += [(0, u) for u in range(len(with_every_covariate), len(columns))]
    of_states = np.reshape(columns, (len(columns), len(states.trait))).T
    return Predictor.of(of_people, of_states, pairs)


def _precision(n_classes: int, n_covariates: int, n_terms: int) -> np.ndarray:
    """(D, D) of the prior. That of the classes' slopes is the fit's own for covariates."""
    of_one_class = np.diag([SHARE_SD**-2] + [EFFECT_SD**-2] * n_covariates)
    of_classes = np.kron(between_classes(n_classes), of_one_class)
    precision = np.eye(n_terms) * TRAIT_SD**-2
    precision[: len(of_classes), : len(of_classes)] = of_classes
    return precision
