"""The people that a regression is of, and the variance of totals over them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...survey.design import degrees_of_freedom
from ...survey.responses import Responses
from ...survey.variance import design_variance


class Standardised(NamedTuple):
    """Columns with a mean of 0 and a standard deviation near 1, so that units change nothing."""

    values: np.ndarray  # (N, P); 0 in rows that are not used
    centre: np.ndarray  # (P,)
    scale: np.ndarray  # (P,)

    def to_own_units(self) -> np.ndarray:
        """(P + 1, P + 1) takes an intercept and slopes on `values` to those on the originals."""
        matrix = np.diag(np.append(1, 1 / self.scale))
        matrix[0, 1:] = -self.centre / self.scale
        return matrix


class Sample:
    """N rows, of which some are `used`. The others add nothing, but stay in the design."""

    def __init__(self, data: Responses, used: np.ndarray) -> None:
        self.data = data
        self.used = used & (data.people.row_weight > 0)  # (N,) bool

    @cached_property
    def person_weights(self) -> np.ndarray:
        """(N,) of one of a row's people. As in the fit, all sum to the effective sample size."""
        weights = self.data.people.weight * self.used
        in_rows = weights * self.data.people.count
        return weights * in_rows.sum() / (in_rows @ weights)

    @cached_property
    def weights(self) -> np.ndarray:
        """(N,) of each row."""
        return self.person_weights * self.data.people.count

    @property
    def n_people(self) -> int:
        return int(self.data.people.count @ self.used)

    @property
    def degrees_of_freedom(self) -> int:
        return degrees_of_freedom(self.data.people, self.used)

    @property
    def is_one_cluster(self) -> bool:
        """If so, nothing shows how their estimates would vary from sample to sample."""
        cluster = self.data.people.cluster
        return cluster is not None and len(np.unique(cluster[self.used])) == 1

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean of values (N, ...), which may be NaN in rows that are not used."""
        return np.average(values[self.used], axis=0, weights=self.weights[self.used])

    def filled(self, values: np.ndarray, filler: float = 0.0) -> np.ndarray:
        """Values (N, ...) with a harmless one in the rows that are not used."""
        return np.where(self.used, values.T, filler).T

    def has_two_values(self, columns: np.ndarray) -> np.ndarray:
        """(P,) of columns (N, P), such as the indicator of a level."""
        used = columns[self.used]
        return np.all((used == used.min(axis=0)) | (used == used.max(axis=0)), axis=0)

    def standardise(self, columns: np.ndarray) -> Standardised:
        """Of columns (N, P). One that is constant becomes 0.

        One with two values is scaled as if they were equally common. A prior on its coefficient
        would otherwise be the weaker, the fewer people a level has.
        """
        centre = self.mean(columns)
        spread = np.ptp(columns[self.used], axis=0)
        varies = spread > 0
        sd = np.sqrt(self.mean((columns - centre) ** 2))
        scale = np.where(varies, np.where(self.has_two_values(columns), spread / 2, sd), 1)
        return Standardised(self.filled(varies * (columns - centre) / scale), centre, scale)

    def covariance(self, influences: np.ndarray, n_parameters: int) -> np.ndarray:
        """(M, M) of estimates that err by Σᵢ weightsᵢ influencesᵢ, for influences (N, M)."""
        terms = self.filled(influences - self.mean(influences)) * self.person_weights[:, None]
        covariance = design_variance(self.data, lambda rows: terms[rows].T, covariance=True)
        if self.data.design is not None:  # a design brings its own n / (n − 1)
            return covariance
        return covariance * self.n_people / max(self.n_people - n_parameters, 1)
