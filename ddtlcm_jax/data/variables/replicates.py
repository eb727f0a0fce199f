"""Replicate weights, as factors of the full weight, and the scale that each method gives them.

A variance is Σᵣ scaleᵣ × (replicate r's estimate − the estimate)². With R replicates, the scales
are those of `svrepdesign` in R's survey package:

    brr   1 / R                 bootstrap   1 / (R − 1)
    fay   1 / (R (1 − ρ)²)      sdr         4 / R

The jackknife's are in jackknife.py. A scale that the user gives stands in for any of them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...readers.numerals import read_numbers
from ...readers.table import Column
from ...survey.design import Design
from ...survey.recipe import Roles
from ...wording import option, plural, quote, quoted
from ..columns import numbers_of
from . import jackknife
from .people import cell_in_words

# All are by judgement. Calibration moves the factors, and mostly adds to their variation.
_TOLERANCE = 1.5  # times either way, of the replicates' mean
_USUAL_VARIATION = 0.8, 1.5  # times what the method implies
_STRAY = 3  # times either way, of one replicate's total
_LEAST_OF_GIVEN = 0.95  # times what a given scale implies, if all weights vary alike

_BALANCED = ("brr", "fay", "sdr")  # made from a Hadamard matrix, whose order is a multiple of 4


def read_replicates(
    columns: Sequence[Column], weights: Column | None, roles: Roles, rows: np.ndarray
) -> tuple[np.ndarray, Design, list[str]]:
    """The factors (N, R) of the people in `rows`, their design, and notes.

    The scales come from everyone in the input. Those of weight 0 need no replicate weights.
    """
    full = np.ones(len(columns[0].index)) if weights is None else numbers_of(weights)
    factors = np.column_stack([_read(column, rows[full[rows] > 0]) for column in columns])
    usable = np.isfinite(factors).all(axis=1) & (full > 0)
    _check_totals(columns, factors[usable].sum(axis=0) / full[usable].sum())
    factors[usable] /= full[usable, None]
    factors[~usable] = 1

    scales, rule, notes = _scales(factors[usable], roles, columns)
    notes += _variation_notes(factors[usable], scales, roles, columns[0].place())
    design = Design(method=roles.method, scales=tuple(scales.tolist()), rule=rule)
    if roles.method == "jackknife" and roles.scale is None:
        released = jackknife.released_scales(factors[usable])
        is_paired = np.all(scales == 1)  # its clusters were inferred otherwise
        if is_paired or np.any(released != scales):
            design = replace(design, released_scales=tuple(released.tolist()))
    return factors[rows].astype(np.float32), design, notes


def implied_clusters(factors: np.ndarray, method: str) -> np.ndarray:
    """(N,) from (N, R): people whom every replicate treats alike were sampled together.

    Calibration blurs the factors, so only whether each is nearer the usual lowest than 1 is used.
    The paired jackknife never lowers half of the clusters, which are known by being raised.
    """
    if method == "jackknife" and not factors.all():
        treatment = (factors == 0).astype(np.int8) - jackknife.raised_instead(factors)
    else:
        usual_lowest = np.median(factors.min(axis=1))
        treatment = factors < (1 + usual_lowest) / 2
    _, cluster = np.unique(treatment, axis=0, return_inverse=True)
    return cluster.astype(np.int32)


def _read(column: Column, rows: np.ndarray) -> np.ndarray:
    """Calibration can make a replicate weight negative, so any number will do."""
    numbers, _ = read_numbers(column)
    selected = column.take(rows)
    if (row := selected.first(~np.isfinite(numbers))) is not None:
        raise InputError(
            f"{selected.place(row)}: the replicate weight is {cell_in_words(selected, row)}. "
            f"Give a number, or narrow the pattern of {option('replicate_weights')}."
        )
    return numbers[column.index]


def _check_totals(columns: Sequence[Column], ratios: np.ndarray) -> None:
    """Every replicate weighs about as much as the sample. `ratios` (R,) are of their totals."""
    usual = np.median(ratios)
    if not 1 / _TOLERANCE < usual < _TOLERANCE:
        raise InputError(
            f"{columns[0].place()}: the replicate weights are {usual:.3g} times the full weight on "
            f"average. Name the weight that they replicate with {option('weights')}. If they are "
            "factors, multiply each by that weight."
        )
    # With few clusters a true replicate's total varies widely, so the others' spread is allowed.
    distance = np.abs(ratios - usual)
    is_stray = ((ratios < usual / _STRAY) | (ratios > usual * _STRAY)) & (
        distance > 2 * _STRAY * np.median(distance)
    )
    if is_stray.any():
        r = int(is_stray.argmax())
        raise InputError(
            f"{columns[r].place()} is {ratios[r]:.3g} times the full weight on average, so it is "
            f"no replicate weight. Narrow the pattern of {option('replicate_weights')}."
        )


def _scales(
    factors: np.ndarray, roles: Roles, columns: Sequence[Column]
) -> tuple[np.ndarray, str, list[str]]:
    """The scales (R,) for the (people, R) factors, their rule in words, and notes."""
    n, place = len(columns), columns[0].place()
    is_jackknife = roles.method == "jackknife" and not factors.all()
    found = jackknife.identify(factors) if is_jackknife else None
    notes = _passed_over_notes(found, factors, place) if found else []
    notes += _count_notes(factors, roles.method, columns)
    notes += _copy_notes(factors, found.kind if found else roles.method, columns)
    notes += _duplicate_notes(factors, roles.method, columns)
    if roles.scale is not None:
        return np.full(n, roles.scale), f"with the given scale {roles.scale:.6g}", notes
    if found:
        return found.scales, found.rule, notes
    if roles.method == "jackknife":
        raise InputError(
            f"{place}: no replicate weight is 0, so these are not a jackknife's. Give "
            f"another {option('replicate_method')}, or the survey's {option('replicate_scale')}."
        )
    formula, divisor = {
        "brr": ("1/R", n),
        "fay": (f"1/(R(1 − {roles.fay:g})²)", n * (1 - roles.fay) ** 2),
        "bootstrap": ("1/(R − 1)", n - 1),
        "sdr": ("4/R", n / 4),
    }[roles.method]
    rule = f"with the scale {formula} = {1 / divisor:.3g}"
    return np.full(n, 1 / divisor), rule, notes


def _passed_over_notes(found: jackknife.Jackknife, factors: np.ndarray, place: str) -> list[str]:
    if not found.n_passed_over:
        return []
    n_people, n_replicates = factors.shape
    return [
        f"{place}: some replicate weights seem to be missing. None of these {n_replicates} is for "
        f"the clusters of {found.n_passed_over:,} of {plural(n_people, 'person', 'people')}, so "
        "standard errors will be too small, unless those clusters were sure to be sampled. Check "
        f"{option('replicate_weights')} against the survey's manual."
    ]


def _count_notes(factors: np.ndarray, method: str, columns: Sequence[Column]) -> list[str]:
    n = len(columns)
    if method not in _BALANCED or n <= 2 or n % 4 == 0:
        return []
    copies = _copies(factors, columns)
    suspects = f", and {quoted(copies)} is the full weight again" if copies else ""
    return [
        f"{columns[0].place()}: there are {n} replicate weights, but the method {quote(method)} "
        f"makes a multiple of 4{suspects}. Some may be missing or stray. Check "
        f"{option('replicate_weights')} against the survey's manual."
    ]


def _copy_notes(factors: np.ndarray, kind: str, columns: Sequence[Column]) -> list[str]:
    """Paired jackknives are padded with copies, and a stratum not in the file leaves several."""
    copies = _copies(factors, columns)
    is_stray = len(copies) == 1 if kind in ("bootstrap", "JKn") else kind == "JK1"
    if not copies or not is_stray:
        return []
    return [
        f"{columns[0].place()}: the replicate weight {quote(copies[0])} is the full weight again. "
        f"If it is no replicate, leave it out of {option('replicate_weights')}."
    ]


def _copies(factors: np.ndarray, columns: Sequence[Column]) -> list[str]:
    return [columns[int(r)].name for r in np.flatnonzero(jackknife.changes_nobody(factors))]


def _duplicate_notes(factors: np.ndarray, method: str, columns: Sequence[Column]) -> list[str]:
    """Replicates may truly agree if they drop nobody in the file, or if the clusters are few."""
    is_jackknife = method == "jackknife"
    telling = ~factors.all(axis=0) if is_jackknife else ~jackknife.changes_nobody(factors)
    first_with: dict[int, int] = {}
    for r in np.flatnonzero(telling).tolist():
        first = first_with.setdefault(hash(factors[:, r].tobytes()), r)
        if first == r:
            continue
        if not is_jackknife and implied_clusters(factors, method).max() < len(columns):
            return []
        return [
            f"{columns[r].place()} is the same as {quote(columns[first].name)}, so that replicate "
            f"counts twice. Check {option('replicate_weights')} against the survey's manual."
        ]
    return []


def _variation_notes(
    factors: np.ndarray, scales: np.ndarray, roles: Roles, place: str
) -> list[str]:
    """A total to which one person alone adds 1 has a variance of 1, under every method."""
    lower, unit_variance, upper = np.quantile((factors - 1) ** 2 @ scales, [0.25, 0.5, 0.75])
    least, most = _USUAL_VARIATION
    if roles.scale is not None:  # it does not grow to make up for replicates that are missing
        least = max(least, _LEAST_OF_GIVEN - (upper - lower))
    if least < unit_variance < most:
        return []
    if roles.scale is None:
        implier = f"the method {quote(roles.method)}"
        fix = (
            f"Check {option('replicate_method')} and {option('fay')} against the survey's manual, "
            f"and give any coefficient of its own as {option('replicate_scale')}."
        )
    else:
        implier = f"the scale {roles.scale:g}"
        fix = (
            f"Check {option('replicate_scale')} against the survey's manual, and that no replicate "
            "is missing."
        )
    return [
        f"{place}: the replicate weights vary {unit_variance:.2g} times as much as {implier} "
        f"implies, and so will variances. {fix}"
    ]
