"""R-hat and effective sample size (Vehtari et al. 2021) for many quantities at once.

These are ArviZ's estimators, and are tested equal to them. ArviZ loops over the quantities, which
takes longer than sampling does. Arguments are (Q, C, S): quantities, chains and draws.
"""

import numpy as np

MIN_DRAWS = 4  # a chain; with fewer, nothing is defined
SUPERCHAIN = 4  # consecutive chains that nested R-hat takes as one


def rhat_and_ess(x: np.ndarray) -> np.ndarray:
    """(3, Q): rank-normalised split R-hat, bulk ESS and tail ESS."""
    if x.shape[2] < MIN_DRAWS:
        return np.full((3, len(x)), np.nan)
    scores = _normal_scores(split(x))
    if x.shape[1] > 1:
        rhat = np.fmax(_rhat(scores), _rhat(_normal_scores(_fold(split(x)))))
    else:
        rhat = rhat_and_ess(split(x))[0]
    cuts = [np.quantile(x.reshape(len(x), -1), p, axis=1)[:, None, None] for p in (0.05, 0.95)]
    tails = [ess(split(x <= cut).astype(np.float32)) for cut in cuts]
    return np.array([rhat, ess(scores), np.minimum(*tails)])


def nested_rhat(x: np.ndarray) -> np.ndarray:
    """(Q,) rank-normalised nested R-hat (Margossian et al. 2024); C is a multiple of 4."""

    def nested(scores: np.ndarray) -> np.ndarray:
        groups = scores.reshape(len(x), -1, 2 * SUPERCHAIN, scores.shape[2])
        means = groups.mean(axis=3, dtype=np.float64)
        within = groups.var(axis=3, ddof=1).mean(axis=2) + means.var(axis=2, ddof=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.sqrt(1 + means.mean(axis=2).var(axis=1, ddof=1) / within.mean(axis=1))

    halves = split(x)
    return np.fmax(nested(_normal_scores(halves)), nested(_normal_scores(_fold(halves))))


def split(x: np.ndarray) -> np.ndarray:
    """(..., 2C, S // 2): each chain as its two halves, without the middle draw of an odd S."""
    half = x.shape[-1] // 2
    if x.shape[-1] % 2:
        x = np.delete(x, half, axis=-1)
    return x.reshape(*x.shape[:-2], 2 * x.shape[-2], half)


def ess(x: np.ndarray) -> np.ndarray:
    """(Q,) effective sample size of the mean, from split chains, by Geyer's monotone sequence."""
    from scipy import fft

    _, n_chains, n = x.shape
    means = x.mean(axis=2, dtype=np.float64)
    length = fft.next_fast_len(2 * n, real=True)
    spectrum = fft.rfft(x - means[..., None].astype(x.dtype), length)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1, dtype=np.float64)
    autocovariance = fft.irfft(power, length)[:, :n] / n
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


def _fold(x: np.ndarray) -> np.ndarray:
    ordered = np.sort(x.reshape(len(x), -1))  # quicker than the partition in np.median
    middle = ordered.shape[1] // 2  # split chains hold an even number of draws
    return np.abs(x - ordered[:, middle - 1 : middle + 1].mean(axis=1)[:, None, None])


def _normal_scores(x: np.ndarray) -> np.ndarray:
    """Replace each quantity's draws by the normal quantiles of their ranks; ties share a rank."""
    from scipy.special import ndtri

    n = x[0].size
    order = (np.argsort(x.reshape(-1, n)) + n * np.arange(len(x))[:, None]).ravel()
    ordered = x.ravel()[order]
    fresh = np.append(True, ordered[1:] != ordered[:-1])
    fresh[::n] = True
    starts = np.flatnonzero(fresh)
    lengths = np.diff(starts, append=x.size)
    by_half_rank = ndtri((np.arange(2, 2 * n + 1) / 2 - 3 / 8) / (n + 1 / 4)).astype(np.float32)
    scores = np.empty(x.size, np.float32)
    scores[order] = by_half_rank[2 * (starts % n) + lengths - 1].repeat(lengths)
    return scores.reshape(x.shape)
