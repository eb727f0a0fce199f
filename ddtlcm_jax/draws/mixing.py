"""R-hat and effective sample size, for many quantities at once.

The method is that of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). These are ArviZ's
estimators, and are tested equal to them. ArviZ loops over the quantities, which takes longer than
sampling does; so does importing it, and SciPy is left out for that reason too.

`draws` is always (Q, C, S) float32: quantities, chains and the draws of each.
"""

import numpy as np

from .ranks import normal_scores

MIN_DRAWS = 4  # of a chain: each half needs two for a variance
SUPERCHAIN = 4  # consecutive chains that nested R-hat takes as one; by judgement
TAILS = (0.05, 0.95)  # the quantiles whose ESS is the tail ESS, as the method defines it


def rhat_and_ess(draws: np.ndarray) -> np.ndarray:
    """(3, Q): rank-normalised split R-hat, bulk ESS and tail ESS.

    For one chain, where ArviZ has no R-hat, this compares the chain's two halves.
    """
    n_quantities, n_chains, n_draws = draws.shape
    if n_draws < MIN_DRAWS:
        return np.full((3, n_quantities), np.nan)
    halves = split(draws)
    ordered, scores, folded = _rank_normalised(halves)
    rhat = np.fmax(_rhat(scores), _rhat(folded))  # the chains must agree in location and in spread

    if n_draws % 2:  # the quantiles count the middle draws too, which `split` left out
        ordered = np.sort(draws.reshape(n_quantities, -1))
    of_tails = []
    for probability in TAILS:
        quantile = ordered[:, int(probability * (n_chains * n_draws - 1))]
        is_below = halves <= quantile[:, None, None]
        of_tails.append(ess(is_below.astype(np.float32)))
    return np.array([rhat, ess(scores), np.minimum(*of_tails)])


def nested_rhat(draws: np.ndarray) -> np.ndarray:
    """(Q,) rank-normalised nested R-hat. C must be a multiple of `SUPERCHAIN`."""
    _, scores, folded = _rank_normalised(split(draws))
    return np.fmax(_nested_rhat(scores), _nested_rhat(folded))


def split(draws: np.ndarray) -> np.ndarray:
    """(Q, 2C, S // 2): each chain as its two halves, without the middle draw of an odd S."""
    n_quantities, n_chains, n_draws = draws.shape
    if n_draws % 2:
        draws = np.delete(draws, n_draws // 2, axis=-1)
    return draws.reshape(n_quantities, 2 * n_chains, n_draws // 2)


def ess(draws: np.ndarray) -> np.ndarray:
    """(Q,) the effective sample size of the mean, CS/τ, from chains that are already split.

    As in ArviZ, a constant is worth all its draws, and nothing more than CS log₁₀(CS).
    """
    _, n_chains, n_draws = draws.shape
    total = n_chains * n_draws
    is_constant = draws.min(axis=(1, 2)) == draws.max(axis=(1, 2))
    tau = _autocorrelation_time(_autocorrelation(draws, is_constant))
    return np.where(is_constant, total, total / np.maximum(tau, 1 / np.log10(total)))


def _rhat(draws: np.ndarray) -> np.ndarray:
    """(Q,) √(var⁺ / W), where var⁺ = W (S − 1)/S + B/S.

    W is the mean variance within chains, and B/S the variance of their means.
    """
    n_draws = draws.shape[2]
    between = draws.mean(axis=2, dtype=np.float64).var(axis=1, ddof=1)
    within = draws.var(axis=2, ddof=1).mean(axis=1, dtype=np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(between / within + (n_draws - 1) / n_draws)


def _nested_rhat(halves: np.ndarray) -> np.ndarray:
    """(Q,) √(1 + B/W), from split chains (Margossian and others 2024).

    B is the variance of the superchains' means. W is the mean variance within a superchain: that
    within its chains, and that between them.
    """
    n_quantities, _, n_draws = halves.shape
    superchains = halves.reshape(n_quantities, -1, 2 * SUPERCHAIN, n_draws)
    chain_means = superchains.mean(axis=3, dtype=np.float64)  # (Q, superchains, their chains)
    within_chains = superchains.var(axis=3, ddof=1).mean(axis=2)
    within = (within_chains + chain_means.var(axis=2, ddof=1)).mean(axis=1)
    between = chain_means.mean(axis=2).var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(1 + between / within)


def _rank_normalised(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each quantity's draws in order (Q, CS); their normal scores; and their *folded* scores.

    The last are those of the distances from the median. CS must be even, as it is after `split`.
    """
    draws = draws.astype(np.float32, copy=False)
    ordered, scores = normal_scores(draws)
    middle = ordered.shape[1] // 2
    median = ordered[:, middle - 1 : middle + 1].mean(axis=1)
    _, folded = normal_scores(np.abs(draws - median[:, None, None]))
    return ordered, scores, folded


def _autocorrelation(draws: np.ndarray, is_constant: np.ndarray) -> np.ndarray:
    """(Q, S) at each lag t, over all chains:  ρₜ = 1 − (W − autocovarianceₜ) / var⁺.

    W and var⁺ are those of `_rhat`, so chains that disagree raise ρ at every lag.
    """
    n_draws = draws.shape[2]
    chain_means = draws.mean(axis=2, dtype=np.float64)  # (Q, C)
    autocovariance = _autocovariance(draws - chain_means[..., None].astype(draws.dtype))
    within = autocovariance[:, :1] * n_draws / (n_draws - 1)
    var_plus = autocovariance[:, :1] + chain_means.var(axis=1, ddof=1)[:, None]
    var_plus[is_constant] = 1.0  # not to divide by 0
    rho = 1 - (within - autocovariance) / var_plus
    rho[:, 0] = 1.0
    return rho


def _autocovariance(centred: np.ndarray) -> np.ndarray:
    """(Q, S) at each lag, averaged over the chains (Q, C, S), each of which has a mean of 0.

    It is the inverse Fourier transform of the power spectrum. Padding with zeros to over 2S keeps
    the end of a chain from wrapping round to its start.
    """
    n_quantities, n_chains, n_draws = centred.shape
    length = _quick_length_over(2 * n_draws)
    padded = np.zeros((n_quantities, n_chains, length), centred.dtype)
    padded[..., :n_draws] = centred
    # NumPy is several times quicker on rows padded already, and under this norm keeps to float32.
    spectrum = np.fft.rfft(padded, norm="ortho")
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1, dtype=np.float64)
    return np.fft.irfft(power, length)[:, :n_draws] * (length / n_draws)


def _quick_length_over(n: int) -> int:
    """A length with few and small prime factors, which is quick to transform."""
    return min(odd * 2 ** (n // odd).bit_length() for odd in (1, 3, 5, 9, 15, 25))


def _autocorrelation_time(rho: np.ndarray) -> np.ndarray:
    """(Q,) from autocorrelations (Q, S), by Geyer's (1992) initial monotone sequence:

        τ = −1 + 2 Σₜ Pₜ,  where Pₜ = ρ₂ₜ + ρ₂ₜ₊₁.

    In a reversible chain Pₜ is positive and falls. So it is kept from rising, and the sum ends
    before the first that is not positive, or else before the last.
    """
    n_quantities, n_lags = rho.shape
    n_pairs = max(1, (n_lags - 1) // 2)
    even, odd = rho[:, : 2 * n_pairs : 2], rho[:, 1 : 2 * n_pairs : 2]
    pairs = even + odd
    is_summed = np.logical_and.accumulate(pairs > 0, axis=1)
    is_summed[:, -1] = False
    falling = np.minimum.accumulate(pairs, axis=1)
    tau = 2 * (falling * is_summed).sum(axis=1) - 1

    # As in ArviZ, the next even lag counts once, which steadies τ for antithetic chains.
    following = np.arange(n_quantities), is_summed.sum(axis=1)
    counts = (pairs[following] >= 0) | (even[following] > 0)
    return tau + np.where(counts, even[following], 0)
