"""The rows of a regression after the fit: people's answers, covariates and outcome."""

from typing import Literal, NamedTuple

import numpy as np

from .responses import Responses

Family = Literal["binary", "categorical", "count", "continuous", "survival"]


class Factor(NamedTuple):
    """A variable whose values are categories."""

    name: str
    levels: tuple[str, ...]  # (L,)
    codes: np.ndarray  # (N,) int: each row's place among the levels, or −1 for no value


class Regression(NamedTuple):
    """Every row is kept, for the design. The regression is on those that lack no value.

    Imputed data are several of these, one for each copy. They share `data`, `names` and `levels`.
    """

    data: Responses
    names: tuple[str, ...]  # (P,) of the terms
    x: np.ndarray  # (N, P) in their own units, with no intercept; a row is all NaN or has none
    # (N,) with NaN for no value; None if membership is the outcome. For a categorical outcome it is
    # the place among its `levels`, and for survival it is 1 for an event and 0 for censoring.
    y: np.ndarray | None
    family: Family | None
    notes: tuple[str, ...]  # already given as warnings
    levels: tuple[str, ...] = ()  # (C,) of a categorical outcome, each of which someone has
    time: np.ndarray | None = None  # (N,) of the event or of censoring; NaN for no value
    entry: np.ndarray | None = None  # (N,) when each came under observation, which is before that
    across: Factor | None = None  # effects are wanted within each level, which someone has
    factors: tuple[Factor, ...] = ()  # the confounders that are categories, to name a level by
