"""The maximum of the paper's likelihood, without the prior, for AIC and BIC.

The likelihood is a function of *shares*: θ row by row, and then π, in one vector of length K D + K.
They lie on simplexes, one for each class and item, and one for π.

EM crawls where classes overlap, so this climbs by L-BFGS, on the square roots of the expected
counts. There the likelihood is about equally curved in every direction but those that EM is slow
in, and a probability of 0, where maxima often lie, is an ordinary point.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ..models.items import Categories
from ..models.likelihood import classify

# All by judgement.
_BLOCK_VALUES = 2**16  # rows × categories in one product, which stays in the processor's cache
_FEWEST_ROWS = 64  # in a block
_KEPT_VALUES = 2**28  # coded answers kept between passes, a byte each; the rest are coded anew
_ROUND = 200  # passes over the data, after which the scales are set afresh
_MEMORY = 20  # steps that L-BFGS remembers
_MOST_PASSES = 3000  # in one climb
# Work is counted in passes × rows × categories, not in seconds, so that the answer repeats.
_MOST_WORK = 3e10  # in all climbs
_SPARE_WORK = 6e9  # past this, no further start is tried
_SAME = 0.01  # log-likelihoods this close are of one maximum
_LEAST_GAIN = 1e-7  # of a step of EM, away from a maximum
_ROUNDING = 1e-13  # of a float64 sum over many people, as a share of it
_TINY = 1e-100  # keeps logarithms and ratios finite where a share is 0


class _Point(NamedTuple):
    """What one pass over the data finds at some shares."""

    total: float  # the weighted log-likelihood
    loglik: np.ndarray  # (N,)
    counts: np.ndarray  # (K D + K,) expected: of each class's answers, then of the classes
    gain: float  # the least that a step of EM would add to the total

    @property
    def is_peak(self) -> bool:
        return self.gain < _LEAST_GAIN + _ROUNDING * abs(self.total)

    @property
    def merit(self) -> float:
        """Its height. Of two points at one maximum, a peak is the better."""
        return self.total + (_SAME if self.is_peak else 0)


def maximum_loglik(
    codes: np.ndarray,
    n_levels: np.ndarray,
    weights: np.ndarray,
    starts: Iterable[tuple[np.ndarray, np.ndarray]],
) -> np.ndarray | None:
    """(N,) log-likelihoods at the highest maximum of Σ weightᵢ log p(yᵢ) that the starts lead to.

    `codes` (N, J) has −1 for an empty cell, and each start is θ (K, D) and π (K,). The answer is
    None if the highest point found was still rising when the allowed work ran out.
    """
    (theta, pi), *further_starts = starts
    surface = _Surface(codes, n_levels, weights, n_classes=len(pi))
    with threadpool_limits(1, "blas"):  # the products are too small to share among threads
        best = _climb(surface, theta, pi)
        for theta, pi in further_starts:
            if surface.work >= _SPARE_WORK:
                break
            reached = _climb(surface, theta, pi)
            if reached.merit > best.merit:
                best = reached
    return best.loglik if best.is_peak else None


class _Surface:
    """The likelihood as a function of the shares. It counts the work that is done on it."""

    def __init__(
        self, codes: np.ndarray, n_levels: np.ndarray, weights: np.ndarray, n_classes: int
    ) -> None:
        self._codes, self._weights, self._n_classes = codes, weights, n_classes
        self._categories = Categories(n_levels)
        n_items, n_categories = len(n_levels), int(n_levels.sum())

        # The number of the simplex that each share lies on.
        of_theta = np.arange(n_classes * n_items).repeat(np.tile(n_levels, n_classes))
        self._simplex = np.append(of_theta, np.full(n_classes, n_classes * n_items))

        size = max(_FEWEST_ROWS, _BLOCK_VALUES // n_categories)
        self._blocks = [slice(start, start + size) for start in range(0, len(codes), size)]
        n_kept = _KEPT_VALUES // (size * n_categories)
        self._kept = [self._categories.one_hot(codes[rows]) for rows in self._blocks[:n_kept]]

        self.work = 0
        self.work_of_pass = len(codes) * n_categories

    def totals(self, values: np.ndarray) -> np.ndarray:
        """For each of the values (K D + K,), the sum over its simplex."""
        return np.bincount(self._simplex, values)[self._simplex] + _TINY

    def at(self, shares: np.ndarray) -> _Point:
        """One pass: the E step of EM."""
        self.work += self.work_of_pass
        k, log_shares = self._n_classes, np.log(shares + _TINY)
        log_theta, log_pi = log_shares[:-k].reshape(k, -1), log_shares[-k:]

        loglik = np.empty(len(self._codes))
        answer_counts, class_sizes = np.zeros_like(log_theta), np.zeros(k)
        for block, rows in enumerate(self._blocks):
            answers = self._one_hot(block).astype(float)
            members, loglik[rows] = classify(log_theta @ answers.T, log_pi)
            members *= self._weights[rows]
            answer_counts += members @ answers
            class_sizes += members.sum(axis=1)

        # The M step would make the shares proportional to the counts, and the log-likelihood gains
        # at least as much as its expectation given the classes does (Dempster, Laird and Rubin).
        counts = np.append(answer_counts, class_sizes)
        gain = counts @ (np.log(counts / self.totals(counts) + _TINY) - log_shares)
        return _Point(float(self._weights @ loglik), loglik, counts, float(gain))

    def _one_hot(self, block: int) -> np.ndarray:
        if block < len(self._kept):
            return self._kept[block]
        return self._categories.one_hot(self._codes[self._blocks[block]])


def _climb(surface: _Surface, theta: np.ndarray, pi: np.ndarray) -> _Point:
    """From one start to a peak, or until the work runs out."""
    most_work = min(_MOST_WORK, surface.work + _MOST_PASSES * surface.work_of_pass)
    shares = np.append(theta, pi).astype(float)
    point = surface.at(shares / surface.totals(shares))  # float32 draws do not quite sum to 1
    while not point.is_peak:
        passes_left = int((most_work - surface.work) // surface.work_of_pass)
        if passes_left <= 0:
            break
        point = _round(surface, point, min(passes_left, _ROUND))
    return point


def _round(surface: _Surface, start: _Point, n_passes: int) -> _Point:
    """The best point that L-BFGS finds, on roots r whose shares are r² / Σr² on each simplex.

    It starts from the roots of the counts, which is a step of EM. With the counts n at r, the
    gradient of the log-likelihood is 2r (n / r² − Σn / Σr²).
    """
    from scipy.optimize import minimize

    best = start._replace(total=-np.inf)

    def loss_and_gradient(roots: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        squares = roots**2 + _TINY
        norms = surface.totals(squares)
        point = surface.at(squares / norms)
        if point.total >= best.total:
            best = point
        gradient = 2 * roots * (point.counts / squares - surface.totals(point.counts) / norms)
        return start.total - point.total, -gradient

    def stop_at_peak(_: np.ndarray) -> None:
        if best.is_peak:
            raise StopIteration

    minimize(
        loss_and_gradient,
        np.sqrt(start.counts),
        jac=True,
        method="L-BFGS-B",
        callback=stop_at_peak,
        options={"maxfun": n_passes, "maxcor": _MEMORY, "ftol": 0, "gtol": 0},
    )
    return best
