"""How well the chains mixed: the thresholds that they miss, the worst quantities, and ranks."""

import numpy as np
import pandas as pd

from ..draws.convergence import diagnostics_table
from ..draws.result import Result

# Both by judgement.
_MOST_BINS = 20
_DRAWS_A_BIN = 5  # of one chain, at least


def fails_rhat(result: Result) -> bool:
    rhat = result.diagnostics.max_rhat
    return rhat is not None and rhat > result.diagnostics.thresholds.rhat


def least_ess(result: Result) -> float | None:
    """In the bulk or in the tails; None if there are too few usable draws."""
    bulk, tail = result.diagnostics.min_ess_bulk, result.diagnostics.min_ess_tail
    return None if bulk is None or tail is None else min(bulk, tail)


def fails_ess(result: Result) -> bool:
    ess = least_ess(result)
    return ess is not None and ess < result.diagnostics.thresholds.ess


def has_rivals(result: Result) -> bool:
    """Whether the chains sampled several solutions, or warm-up found one that they did not."""
    return bool(result.diagnostics.solutions or result.run.unsampled)


def is_precise_within(result: Result) -> bool:
    """Whether a fit with rivals passes every R-hat and ESS within the solution described."""
    measured = result.diagnostics.max_rhat is not None and least_ess(result) is not None
    return has_rivals(result) and measured and not (fails_rhat(result) or fails_ess(result))


def is_usable(result: Result) -> bool:
    """Whether the tables are precise, if only given the solution that they describe."""
    return result.diagnostics.converged or is_precise_within(result)


def ever_crossed(result: Result) -> bool:
    """Whether any chain went from one solution to another."""
    return bool(np.diff(result.draws.stats["solution"]).any())


def mean_logliks(result: Result) -> np.ndarray:
    """(C,) each chain's mean log-likelihood."""
    return result.draws.stats["loglik"].mean(axis=1, dtype=np.float64)


def worst_by_parameter(result: Result) -> pd.DataFrame:
    """For each parameter, its number of `quantities`, and the worst of each of their figures."""
    by_parameter = diagnostics_table(result).groupby("parameter", sort=False)
    return by_parameter.agg(
        quantities=("quantity", "size"),
        r_hat=("r_hat", "max"),
        ess_bulk=("ess_bulk", "min"),
        ess_tail=("ess_tail", "min"),
        mcse_mean=("mcse_mean", "max"),
    )


def worst_of_each_parameter(result: Result) -> list[str]:
    """The name of each parameter's quantity with the largest R-hat."""
    table = diagnostics_table(result)
    worst_first = table.sort_values("r_hat", ascending=False, kind="stable")
    worst = worst_first.drop_duplicates("parameter").set_index("parameter")["quantity"]
    return worst[table["parameter"].unique()].tolist()


def slowest(result: Result, at_most: int) -> pd.DataFrame:
    """The quantities that rank worst on R-hat or on either ESS, from the largest R-hat."""
    table = diagnostics_table(result)
    ranks = [(-table["r_hat"]).rank(), table["ess_bulk"].rank(), table["ess_tail"].rank()]
    worst = np.argsort(np.min(ranks, axis=0))[:at_most]
    return table.iloc[worst].sort_values("r_hat", ascending=False)


def rank_counts(draws: np.ndarray) -> np.ndarray:
    """(C, bins) how many of each chain's draws (C, S) fall in equal stretches of the ranks.

    These are the rank plots of Vehtari and others (2021).
    """
    n_bins = int(np.clip(draws.shape[1] // _DRAWS_A_BIN, 1, _MOST_BINS))
    ranks = pd.Series(draws.ravel()).rank(na_option="top").to_numpy().reshape(draws.shape)
    return np.array([np.histogram(chain - 0.5, n_bins, (0, draws.size))[0] for chain in ranks])
