"""Every kind of table; which of them a fit has; and the way back from a user's frame."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...draws.result import Result
from ...errors import InputError
from ..membership import fitted_membership
from .characteristics import Characteristics
from .membership import Membership
from .outcome import Outcome
from .parameters import Habits, Loadings, OfExtension
from .table import ESTIMATE, NOT_A_TABLE, Comparison, Sample

EXTENSIONS: tuple[type[OfExtension], ...] = (Loadings, Habits)
# A frame is of the first kind whose key it has. An outcome's frame has a `term` too.
COMPARISONS: tuple[type[Comparison], ...] = (Characteristics, Outcome, Membership)

_SAME = 1e-5  # a relative difference that rounding in single precision, or in a file, can make
_EFFECTS_STEM = "membership_effects"
FILE_STEMS = (*(kind.kind.lower() for kind in EXTENSIONS), _EFFECTS_STEM)


def as_table(result: Result, given: object) -> Comparison:
    """The table that a user's frame stands for. A table is returned as it is.

    The frame may have been filtered, or have lost its `attrs` in a file. So here, and nowhere else,
    the kind is told from the columns.
    """
    if isinstance(given, Comparison):
        return given
    kind = kind_of(given)
    if kind is None:
        raise InputError(NOT_A_TABLE)
    assert isinstance(given, pd.DataFrame)
    table = kind(result, given.reset_index(drop=True), Sample.recorded_in(given))
    table.check()
    if isinstance(table, Membership) and _is_of_own_covariates(table):
        return replace(table, sample=Sample.of(result.data), after_fit=False)
    return table


def _is_of_own_covariates(table: Membership) -> bool:
    """Whether its estimates are among the fit's own, against whichever class."""
    if table.result.draws.effects is None:
        return False
    own = fitted_membership(table.result, pairwise=True).frame["mean"].abs().to_numpy()
    given = table.frame["mean"].abs().to_numpy()
    return bool(np.isclose(given[:, None], own, rtol=_SAME, atol=0).any(axis=1).all())


def kind_of(given: object) -> type[Comparison] | None:
    if isinstance(given, Comparison):
        return type(given)
    if not isinstance(given, pd.DataFrame) or given.empty:
        return None
    if not {"class", *ESTIMATE} <= set(given.columns):
        return None
    return next((kind for kind in COMPARISONS if kind.key in given), None)


def extension_tables(result: Result) -> list[OfExtension]:
    return [kind.of(result) for kind in EXTENSIONS if kind.is_in(result)]


def extension_frames(result: Result) -> dict[str, pd.DataFrame]:
    """What the fit's extensions add to its folder, by those `FILE_STEMS` that it has."""
    frames = {table.kind.lower(): table.frame for table in extension_tables(result)}
    if result.draws.effects is not None:
        frames[_EFFECTS_STEM] = fitted_membership(result).frame
    return frames


def comparisons(result: Result, given: Sequence[Comparison] = ()) -> dict[str, Comparison]:
    """The table of the fit's own covariates, unless that is among those given; and then those.

    Each has a name for its sheet and its files, such as "Outcome" or "Outcome 2".
    """
    tables = list(given)
    if result.n_classes > 1 and result.draws.effects is not None:
        fitted = fitted_membership(result)
        own = [x for x in given if isinstance(x, Membership) and not x.after_fit]
        if not any(len(table.frame) >= len(fitted.frame) for table in own):
            tables.insert(0, fitted)
    named, seen = {}, Counter[str]()
    for table in tables:
        seen[table.kind] += 1
        name = table.kind if seen[table.kind] == 1 else f"{table.kind} {seen[table.kind]}"
        named[name] = table
    return named
