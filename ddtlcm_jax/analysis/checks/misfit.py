"""Both checks, made once for a report, and the rules by which they are called failed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...draws.result import Result, cached
from .items import TIE_DECIMALS, item_checks
from .pairs import pair_checks_unannounced

# The first three are by judgement.
SMALL_P = 0.01
FALSE_ALARMS = 0.01  # the chance that either rule of `are_dependent` is met by chance alone
MANY_LEVELS = 0.05  # of all levels: more than this outside their central 95% is misfit
LEAST_DRAWS = 100  # the least p-value is 1 / (1 + S), so with fewer none is under SMALL_P


@dataclass(frozen=True, eq=False)
class ItemChecks:
    table: pd.DataFrame  # from `item_checks`

    @property
    def is_outside(self) -> np.ndarray:
        """(D,) whether a level's observed share is outside the replicates' central 95%."""
        observed = self.table["observed"]
        beyond = np.maximum(self.table["lower"] - observed, observed - self.table["upper"])
        return np.asarray(beyond > 10.0**-TIE_DECIMALS)

    @property
    def n_checked(self) -> int:
        return int(self.table["observed"].notna().sum())

    @property
    def n_outside(self) -> int:
        return int(self.is_outside.sum())

    @property
    def miss_too_many(self) -> bool:
        return self.n_outside > MANY_LEVELS * self.n_checked


@dataclass(frozen=True, eq=False)
class PairChecks:
    table: pd.DataFrame  # from `pair_checks`

    @property
    def n_checked(self) -> int:
        return len(self.table)

    @property
    def note(self) -> str:
        """How large data were cut down, if they were."""
        return self.table.attrs["note"]

    @property
    def related(self) -> pd.DataFrame:
        """The pairs with a small p-value."""
        return self.table[self.table["p_value"] <= SMALL_P]

    @property
    def n_by_chance(self) -> int:
        """The most related pairs that chance would explain: a binomial count's upper point."""
        from scipy.special import bdtrc

        chance_of_more = bdtrc(np.arange(self.n_checked + 1), self.n_checked, SMALL_P)
        return int((chance_of_more < FALSE_ALARMS).argmax())

    @property
    def are_dependent(self) -> bool:
        """Whether too many pairs are related, or one is past χ²₁ with Bonferroni's correction."""
        from scipy.special import chdtri

        if self.related.empty:
            return False
        too_many = len(self.related) > self.n_by_chance
        too_large = self.related["discrepancy"].max() > chdtri(1, FALSE_ALARMS / self.n_checked)
        return bool(too_many or too_large)


def has_enough_draws(result: Result) -> bool:
    return result.pooled.pi.shape[1] >= LEAST_DRAWS


@cached
def of_items(result: Result) -> ItemChecks:
    return ItemChecks(item_checks(result))


@cached
def of_pairs(result: Result) -> PairChecks:
    return PairChecks(pair_checks_unannounced(result))
