"""Natural cubic splines, with the knots and the basis of R's `splines::ns`."""

import numpy as np

_DEGREE = 3


def choose_knots(x: np.ndarray, counts: np.ndarray, df: int) -> np.ndarray:
    """(df + 1,) equally spaced quantiles, from the least value to the greatest.

    x (N,) may hold NaN, and each row stands for `counts` (N,) people. A quantile is interpolated
    between people in order, as R and NumPy do by default. Survey weights play no part.
    """
    known = ~np.isnan(x) & (counts > 0)
    order = np.argsort(x[known])
    ascending, n_up_to = x[known][order], np.cumsum(counts[known][order])
    ranks = np.arange(df + 1) * (n_up_to[-1] - 1) / df  # from 0
    below = ascending[n_up_to.searchsorted(np.floor(ranks), side="right")]
    above = ascending[n_up_to.searchsorted(np.ceil(ranks), side="right")]
    return below + (ranks % 1) * (above - below)


def natural_basis(x: np.ndarray, knots: tuple[float, ...]) -> np.ndarray:
    """(N, df) at x (N,), for (df + 1,) knots. Beyond the outer ones, each column is a line.

    The cubic B-splines on these knots, less the first, span the splines that are 0 at the lowest.
    The natural ones have no curvature at either end: they are the null space of two constraints,
    which is the last columns of Q in the constraints' QR decomposition.
    """
    from scipy.interpolate import BSpline

    ends = np.array([knots[0], knots[-1]])
    padded = np.pad(knots, _DEGREE, mode="edge")
    n_splines = len(padded) - _DEGREE - 1
    splines = BSpline(padded, np.eye(n_splines)[:, 1:], _DEGREE)
    q, _ = np.linalg.qr(splines(ends, nu=2).T, mode="complete")

    inside = x.clip(*ends)
    return (splines(inside) + (x - inside)[:, None] * splines(inside, nu=1)) @ q[:, 2:]
