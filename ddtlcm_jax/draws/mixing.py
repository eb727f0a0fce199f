"""R-hat and effective sample size (Vehtari et al. 2021) for many quantities at once.

These are ArviZ's estimators, and are tested equal to them. ArviZ loops over the quantities, which
takes longer than sampling does; so does importing it, and SciPy is left out for that reason too.
Arguments are (Q, C, S) float32: quantities, chains and draws.
"""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

MIN_DRAWS = 4  # a chain; with fewer, nothing is defined
SUPERCHAIN = 4  # consecutive chains that nested R-hat takes as one


def rhat_and_ess(x: np.ndarray) -> np.ndarray:
    """(3, Q): rank-normalised split R-hat, bulk ESS and tail ESS.

    For one chain, where ArviZ has no R-hat, this compares the chain's two halves.
    """
    if x.shape[2] < MIN_DRAWS:
        return np.full((3, len(x)), np.nan)
    halves = split(x)
    ordered, scores, folded = _rank(halves)
    if halves.size < x.size:  # the tails' quantiles count the middle draws too
        ordered = np.sort(x.reshape(len(x), -1))
    cuts = [ordered[:, int(p * (x[0].size - 1)), None, None] for p in (0.05, 0.95)]
    tails = [ess((halves <= cut).astype(np.float32)) for cut in cuts]
    return np.array([np.fmax(_rhat(scores), _rhat(folded)), ess(scores), np.minimum(*tails)])


def nested_rhat(x: np.ndarray) -> np.ndarray:
    """(Q,) rank-normalised nested R-hat (Margossian et al. 2024); C is a multiple of 4."""

    def nested(scores: np.ndarray) -> np.ndarray:
        groups = scores.reshape(len(x), -1, 2 * SUPERCHAIN, scores.shape[2])
        means = groups.mean(axis=3, dtype=np.float64)
        within = groups.var(axis=3, ddof=1).mean(axis=2) + means.var(axis=2, ddof=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.sqrt(1 + means.mean(axis=2).var(axis=1, ddof=1) / within.mean(axis=1))

    _, scores, folded = _rank(split(x))
    return np.fmax(nested(scores), nested(folded))


def split(x: np.ndarray) -> np.ndarray:
    """(..., 2C, S // 2): each chain as its two halves, without the middle draw of an odd S."""
    half = x.shape[-1] // 2
    if x.shape[-1] % 2:
        x = np.delete(x, half, axis=-1)
    return x.reshape(*x.shape[:-2], 2 * x.shape[-2], half)


def ess(x: np.ndarray) -> np.ndarray:
    """(Q,) effective sample size of the mean, from split chains, by Geyer's monotone sequence."""
    _, n_chains, n = x.shape
    means = x.mean(axis=2, dtype=np.float64)
    length = min(m << (2 * n // m).bit_length() for m in (1, 3, 5, 9, 15, 25))  # quick to transform
    padded = np.zeros((len(x), n_chains, length), x.dtype)
    padded[..., :n] = x - means[..., None].astype(x.dtype)
    # NumPy is several times quicker on rows padded already, and under this norm keeps to float32.
    spectrum = np.fft.rfft(padded, norm="ortho")
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1, dtype=np.float64)
    autocovariance = np.fft.irfft(power, length)[:, :n] * (length / n)
    variance = autocovariance[:, :1] + means.var(axis=1, ddof=1)[:, None]
    constant = x.min(axis=(1, 2)) == x.max(axis=(1, 2))
    variance[constant] = 1.0
    rho = 1 - (autocovariance[:, :1] * n / (n - 1) - autocovariance) / variance
    rho[:, 0] = 1.0

    # Sum pairs of lags, kept from rising, up to the first that is not positive or else the last.
    n_pairs = max(1, (n - 1) // 2)
    even = rho[:, : 2 * n_pairs : 2]
    pairs = even + rho[:, 1 : 2 * n_pairs : 2]
    summed = np.logical_and.accumulate(pairs > 0, axis=1)
    summed[:, -1] = False
    end = np.arange(len(x)), summed.sum(axis=1)
    tau = 2 * (np.minimum.accumulate(pairs, axis=1) * summed).sum(axis=1) - 1
    tau += np.where((pairs[end] >= 0) | (even[end] > 0), even[end], 0)
    total = n_chains * n
    return np.where(constant, total, total / np.maximum(tau, 1 / np.log10(total)))


def _rhat(x: np.ndarray) -> np.ndarray:
    n = x.shape[2]
    between = x.mean(axis=2, dtype=np.float64).var(axis=1, ddof=1)
    within = x.var(axis=2, ddof=1).mean(axis=1, dtype=np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(between / within + (n - 1) / n)


def _rank(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sorted draws (Q, C·S); normal scores of x, and of its distance from the median."""
    x = x.astype(np.float32, copy=False)
    ordered, scores = _sorted_and_scored(x)
    median = ordered[:, x[0].size // 2 - 1 : x[0].size // 2 + 1].mean(axis=1)
    return ordered, scores, _sorted_and_scored(np.abs(x - median[:, None, None]))[1]


def _sorted_and_scored(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Sorting is most of the cost, and is quickest on integers that carry their own positions.
    bits = x.ravel().view(np.int32)
    keys = (bits ^ (bits >> 31 & 0x7FFFFFFF)).astype(np.int64) << 32 | np.arange(x.size)
    order = np.sort(keys.reshape(len(x), -1)) & 0xFFFFFFFF
    ordered, scores = x.take(order), np.empty(x.size, np.float32)
    scores[order] = _normal_scores(ordered)
    return ordered, scores.reshape(x.shape)


def _normal_scores(ordered: np.ndarray) -> np.ndarray:
    """The normal quantiles of the ranks of sorted rows (Q, n); ties share their mean rank."""
    n = ordered.shape[1]
    scores = np.tile(_by_half_rank(n)[::2], len(ordered))
    same = np.zeros((len(ordered), n), bool)  # as the one before
    same[:, 1:] = ordered[:, 1:] == ordered[:, :-1]
    edges = np.flatnonzero(np.diff(same.ravel(), append=False))
    first, last = edges[::2], edges[1::2]  # of each run of ties
    shared = _by_half_rank(n)[first % n + last % n]
    scores[first], scores[same.ravel()] = shared, shared.repeat(last - first)
    return scores.reshape(ordered.shape)


@lru_cache(maxsize=4)
def _by_half_rank(n: int) -> np.ndarray:
    """Blom's scores of the ranks 1, 1.5, … n."""
    shares = (np.arange(2, 2 * n + 1) / 2 - 3 / 8) / (n + 1 / 4)
    return np.fromiter(map(NormalDist().inv_cdf, shares.tolist()), np.float32)
