"""Reading a design from its columns: strata and clusters, or replicate weights."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..readers.cells import ascending, is_empty, key
from ..readers.numerals import read_numbers
from ..readers.table import Column
from ..survey.design import Design, degrees_of_freedom
from ..survey.people import People
from ..survey.recipe import Roles
from ..wording import option, plural, quoted
from .people import MAX_COUNTED, read_people
from .replicates import read_replicates

FEW_DEGREES = 8  # of freedom; with fewer, NCHS's standards ask that an estimate be reviewed
_COUNT = re.compile(r"_?(n|freq|frequency|counts?)_?")


def read_sample(
    roles: Roles, columns: Mapping[str, Column], rows: np.ndarray
) -> tuple[People, Design | None, list[str]]:
    """The people in `rows`, their design if they have one, and notes."""
    named = {role: columns[name] for role, name in roles.named.items()}
    people, notes = read_people(named, rows)
    if roles.replicates:
        replicates = [columns[name] for name in roles.replicates]
        factors, scales, doubts = read_replicates(replicates, named.get("weights"), roles, rows)
        # People whom every replicate treats alike were sampled together.
        lowered = factors < (1 + np.median(factors.min(axis=1))) / 2
        cluster = np.unique(lowered, axis=0, return_inverse=True)[1].astype(np.int32)
        people = replace(people, replicates=factors, cluster=cluster)
        design = Design(method=roles.method, scales=scales)
    elif named.keys() & {"weights", "strata", "clusters"}:
        people, design, doubts = _read_stages(named, people, rows)
    else:
        return people, None, notes
    if people.cluster is not None and (freedom := degrees_of_freedom(people)) < FEW_DEGREES:
        doubts.append(
            f"The design has only {plural(freedom, 'degree')} of freedom for these people, as "
            "they are in few clusters. Standard errors are rough, and intervals are wide."
        )
    return people, design, notes + doubts


def counts_as_weights(
    roles: Roles, columns: Mapping[str, Column], rows: np.ndarray, codes: np.ndarray
) -> list[str]:
    """A note if the weights are whole numbers, and the rows look like a table of patterns."""
    if roles.replicates or roles.named.keys() - {"id"} != {"weights"}:
        return []
    column = columns[roles.named["weights"]].take(rows)
    weights = read_numbers(column)[0][column.index]
    if (weights % 1).any() or not 1 < weights.max() <= MAX_COUNTED:
        return []
    possible = np.prod(codes.max(axis=0).clip(0) + 1.0)
    tabulated = len(rows) >= max(8, possible / 20) and len(np.unique(codes, axis=0)) == len(rows)
    if not tabulated and not _COUNT.fullmatch(key(column.name)):
        return []
    return [
        f"{column.place()} looks like counts of people. As survey weights, it makes the sample "
        f"{plural(len(rows), 'person', 'people')}, not {weights.sum():,.0f}. If it counts them, "
        f"give it as {option('frequency')} instead."
    ]


def _read_stages(
    named: Mapping[str, Column], people: People, rows: np.ndarray
) -> tuple[People, Design, list[str]]:
    strata, clusters = named.get("strata"), named.get("clusters")
    n_rows = len(next(iter(named.values())).index)
    stratum, names = _read_units(strata, rows, "stratum") if strata else (np.zeros(n_rows, int), [])
    known = stratum >= 0
    if clusters:
        within, labels = _read_units(clusters, rows, "cluster")
        known &= within >= 0
        pair = stratum * len(labels) + within  # clusters may be numbered within their stratum
        pairs = np.unique(pair[known])
        sizes = np.bincount(pairs // len(labels))
        people = replace(people, cluster=np.searchsorted(pairs, pair[rows]).astype(np.int32))
        if len(pairs) == 1:
            raise InputError(
                f"{clusters.place()}: everyone is in one cluster, so nothing shows how clusters "
                f"vary. Leave out {option('clusters')}, or name another column."
            )
    else:
        counts = np.ones(n_rows)
        if frequency := named.get("frequency"):
            counts = np.nan_to_num(read_numbers(frequency)[0][frequency.index], posinf=0).clip(0)
        sizes = np.bincount(stratum[known], counts[known]).astype(int)

    notes = []
    if strata:
        people = replace(people, stratum=stratum[rows].astype(np.int32))
        if lonely := [names[h] for h in np.unique(stratum[rows]) if sizes[h] == 1]:
            notes.append(
                f"{strata.place()}: there is a single {'cluster' if clusters else 'person'} in "
                f"{plural(len(lonely), 'stratum', 'strata')} ({quoted(lonely)}). Each is compared "
                "with the mean of the whole sample, which errs toward wide intervals. If the file "
                f"is part of a survey, give the whole survey and select with {option('where')}."
            )
    return people, Design(tuple(sizes.tolist())), notes


def _read_units(column: Column, rows: np.ndarray, unit: str) -> tuple[np.ndarray, list[str]]:
    """Each row's number for its stratum or cluster, −1 if it has none; and their names."""
    empty = np.array([is_empty(value) for value in column.values])
    selected = column.take(rows)
    if (row := selected.first(empty)) is not None:
        raise InputError(
            f"{selected.place(row)}: the {unit} is empty. Give every person their {unit}, or "
            f"leave such rows out with {option('where')}."
        )
    keys = [key(value) for value in column.values]
    used = np.flatnonzero(~empty & (column.counts > 0))
    shown = {keys[v]: column.shown(column.values[v]) for v in used}
    number = {k: i for i, k in enumerate(sorted(shown, key=ascending))}
    return np.array([number.get(k, -1) for k in keys])[column.index], [shown[k] for k in number]
