"""The checks of fit, made once, and the rule by which the report calls them failed."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..analysis.checks import item_checks, pair_checks
from ..draws.result import Result, cached
from ..errors import FitWarning

SMALL_P = 0.01
FALSE_ALARMS = 0.01  # the chance that either rule of `dependent` is met by chance alone
MANY_LEVELS = 0.05  # of all levels: more than this outside their central 95% is misfit
LEAST_DRAWS = 100  # with fewer, no p-value can be as small as SMALL_P


class Checks(NamedTuple):
    levels: pd.DataFrame
    pairs: pd.DataFrame


@cached
def checks(result: Result) -> Checks:
    with warnings.catch_warnings():
        # That large data were cut down is said in the figure's caption.
        warnings.simplefilter("ignore", FitWarning)
        return Checks(item_checks(result), pair_checks(result))


def outside(levels: pd.DataFrame) -> np.ndarray:
    """(D,) whether a level's observed share is outside the replicates' central 95%."""
    beyond = np.maximum(levels["lower"] - levels["observed"], levels["observed"] - levels["upper"])
    return np.asarray(beyond > 1e-9)


def by_chance(n_pairs: int) -> int:
    """The most pairs with a small p-value that chance would explain."""
    from scipy.special import bdtrc

    return int((bdtrc(np.arange(n_pairs + 1), n_pairs, SMALL_P) < FALSE_ALARMS).argmax())


def dependent(pairs: pd.DataFrame) -> bool:
    """Whether too many pairs have a small p-value, or one is far beyond any chance discrepancy."""
    from scipy.special import chdtri

    small = pairs[pairs["p_value"] <= SMALL_P]
    if small.empty:
        return False
    many = len(small) > by_chance(len(pairs))
    return bool(many or small["discrepancy"].max() > chdtri(1, FALSE_ALARMS / len(pairs)))
