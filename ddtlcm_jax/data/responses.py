"""Validated, coded answers: what every reader returns and every fit takes."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from .summary import headline, summarise


@dataclass(frozen=True, eq=False, repr=False)
class Responses:
    """N people's answers to J items in G groups.

    A *category* is one level of one item. The D categories run through the items in order, and
    through each item's levels in order.
    """

    codes: np.ndarray  # (N, J) int16: index into the item's levels, or −1 for an empty cell
    items: tuple[str, ...]  # (J,) column names
    labels: tuple[str, ...]  # (J,) longer names for figures; the column name if none was given
    levels: tuple[tuple[str, ...], ...]  # (J,) spelled as in the input; may be one, or none
    baseline: tuple[int, ...]  # (J,) index of the level that the log-odds are taken against
    groups: tuple[str, ...]  # (G,)
    membership: np.ndarray  # (J, G) bool: every item is in at least one group
    ids: np.ndarray  # (N,) str: the id column, or else the row's number in the input, from 1
    weights: np.ndarray | None = None  # (N,) float64 with mean 1
    source: str = ""  # the file's name, without its folder
    left_out: tuple[str, ...] = ()  # columns of the input that play no part
    notes: tuple[str, ...] = ()  # warnings about the data
    reading: str = "{}"  # JSON: what is needed to code new rows in the same way

    @property
    def n_people(self) -> int:
        return len(self.codes)

    @property
    def n_levels(self) -> np.ndarray:
        """(J,) how many levels each item has."""
        return np.array([len(levels) for levels in self.levels])

    @property
    def category_item(self) -> np.ndarray:
        """(D,) the item that each category belongs to."""
        return np.repeat(np.arange(len(self.items)), self.n_levels)

    @property
    def answered(self) -> np.ndarray:
        """(N,) whether a person gave any answer."""
        return np.asarray((self.codes >= 0).any(axis=1))

    def one_hot(self, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        """(rows, D) float32 indicators of the answers; an empty cell is all zeros."""
        level = np.concatenate([np.arange(n) for n in self.n_levels])
        return (self.codes[rows][:, self.category_item] == level).astype(np.float32)

    def take(self, rows: slice | np.ndarray) -> "Responses":
        """Some of the people, with the same items and levels; weights are rescaled to mean 1."""
        weights = None if self.weights is None else self.weights[rows]
        if weights is not None and len(weights):
            if not weights.any():
                raise InputError("Everyone selected has a weight of 0. Select more people.")
            weights = weights / weights.mean()
        return replace(self, codes=self.codes[rows], ids=self.ids[rows], weights=weights)

    def summary(self) -> str:
        """What was read: people, items, levels, missing cells and the columns left out."""
        return summarise(self)

    def __repr__(self) -> str:
        return f"<Responses: {headline(self)}>"
