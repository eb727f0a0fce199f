"""The rows of a regression after the fit: people's answers, covariates and outcome."""

from typing import Literal, NamedTuple

import numpy as np

from .responses import Responses

Family = Literal["binary", "count", "continuous"]


class Regression(NamedTuple):
    """Every row is kept, for the design. The regression is on those with no NaN."""

    data: Responses
    names: tuple[str, ...]  # (P,) of the terms
    x: np.ndarray  # (N, P) in their own units, with no intercept; a row is all NaN or has none
    y: np.ndarray | None  # (N,) with NaN for no value; None if membership is the outcome
    family: Family | None  # that suits y
    notes: tuple[str, ...]  # already given as warnings
