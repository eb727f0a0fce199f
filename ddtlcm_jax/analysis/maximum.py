"""The maximum of the latent class likelihood, without the prior, for AIC and BIC.

EM crawls where classes overlap, so this climbs by L-BFGS, on the square roots of the expected
counts. There the likelihood is about equally curved in every direction but those that EM is slow
in, and a probability of 0, where maxima often lie, is an ordinary point.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ..models.likelihood import classify

_BLOCK_VALUES = 2**16  # rows × categories in one product, which stays in the processor's cache
_KEPT_VALUES = 2**28  # coded answers kept between passes, a byte each; the rest are coded anew
_ROUND = 200  # passes over the data, after which the scales are set afresh
_MOST_PASSES = 3000  # in one climb
# Effort is counted in passes × rows × categories, not in seconds, so that the answer repeats.
_MOST_WORK = 3e10  # in all climbs
_SPARE_WORK = 6e9  # past this, no further start is tried
_SAME = 0.01  # log-likelihoods this close are of one maximum
_TINY = 1e-100


class _Point(NamedTuple):
    """What one pass finds at some θ and π."""

    total: float
    loglik: np.ndarray  # (N,)
    counts: np.ndarray  # (K·D + K,) expected: of each class's answers, then of the classes
    gain: float  # the least that a step of EM would add to the total

    @property
    def is_peak(self) -> bool:
        return self.gain < 1e-7 + 1e-13 * abs(self.total)  # the second term allows for rounding


def maximum_loglik(
    codes: np.ndarray,
    n_levels: np.ndarray,
    mass: np.ndarray,
    starts: Iterable[tuple[np.ndarray, np.ndarray]],
) -> np.ndarray | None:
    """(N,) log-likelihoods at the highest maximum of Σ massᵢ log p(yᵢ) that the starts lead to.

    `codes` (N, J) has −1 for an empty cell, and each start is θ (K, D) and π (K,). The answer is
    None if the highest point found was still rising when the allowed work ran out.
    """
    points = [np.append(theta, pi).astype(float) for theta, pi in starts]
    surface = _Surface(codes, n_levels, mass, len(points[0]) // (n_levels.sum() + 1))
    with threadpool_limits(1, "blas"):  # the products are too small to share among threads
        best = _climb(surface, points[0])
        for point in points[1:]:
            if surface.work < _SPARE_WORK:
                found = _climb(surface, point)
                best = max(best, found, key=lambda p: p.total + _SAME * p.is_peak)
    return best.loglik if best.is_peak else None


class _Surface:
    """The likelihood as a function of one vector of shares: θ row by row, and then π."""

    def __init__(self, codes: np.ndarray, n_levels: np.ndarray, mass: np.ndarray, k: int) -> None:
        self.codes, self.mass, self.n_classes = codes, mass, k
        self.item = np.repeat(np.arange(len(n_levels)), n_levels)
        self.level = np.concatenate([np.arange(n, dtype=codes.dtype) for n in n_levels])
        profiles = self.item + len(n_levels) * np.arange(k)[:, None]
        self.simplex = np.append(profiles, np.full(k, len(n_levels) * k))  # of each share
        self.work, self.pass_work = 0, len(codes) * len(self.item)
        size = max(64, _BLOCK_VALUES // len(self.item))
        self.blocks = [slice(at, at + size) for at in range(0, len(codes), size)]
        kept = self.blocks[: _KEPT_VALUES // (size * len(self.item))]
        self.kept = [self.one_hot(rows) for rows in kept]

    def one_hot(self, rows: slice) -> np.ndarray:
        return self.codes[rows][:, self.item] == self.level

    def totals(self, values: np.ndarray) -> np.ndarray:
        """For each value, the sum over its simplex."""
        return np.bincount(self.simplex, values)[self.simplex] + _TINY

    def at(self, shares: np.ndarray) -> _Point:
        self.work += self.pass_work
        k, logs = self.n_classes, np.log(shares + _TINY)
        log_theta, log_pi = logs[:-k].reshape(k, -1), logs[-k:]
        loglik, answered, sizes = np.empty(len(self.mass)), np.zeros_like(log_theta), np.zeros(k)
        for i, rows in enumerate(self.blocks):
            answers = (self.kept[i] if i < len(self.kept) else self.one_hot(rows)).astype(float)
            members, loglik[rows] = classify(log_theta @ answers.T, log_pi)
            members *= self.mass[rows]
            answered += members @ answers
            sizes += members.sum(axis=1)
        counts = np.append(answered, sizes)
        gain = counts @ (np.log(counts / self.totals(counts) + _TINY) - logs)
        return _Point(float(self.mass @ loglik), loglik, counts, float(gain))


def _climb(surface: _Surface, shares: np.ndarray) -> _Point:
    limit = min(_MOST_WORK, surface.work + _MOST_PASSES * surface.pass_work)
    point = surface.at(shares / surface.totals(shares))  # float32 draws do not quite sum to 1
    while not point.is_peak and (passes := (limit - surface.work) // surface.pass_work) > 0:
        point = _round(surface, point, int(min(passes, _ROUND)))
    return point


def _round(surface: _Surface, start: _Point, passes: int) -> _Point:
    """A step of EM, since shares in proportion to the counts are just that; then L-BFGS."""
    from scipy.optimize import minimize

    best = start._replace(total=-np.inf)

    def descent(roots: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        squares = roots**2 + _TINY
        norms = surface.totals(squares)
        point = surface.at(squares / norms)
        if point.total >= best.total:
            best = point
        slope = 2 * roots * (point.counts / squares - surface.totals(point.counts) / norms)
        return start.total - point.total, -slope

    def stop_at_peak(_: np.ndarray) -> None:
        if best.is_peak:
            raise StopIteration

    options = {"maxfun": passes, "maxcor": 20, "ftol": 0, "gtol": 0}
    roots = np.sqrt(start.counts)
    minimize(descent, roots, jac=True, method="L-BFGS-B", callback=stop_at_peak, options=options)
    return best
