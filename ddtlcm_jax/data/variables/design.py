"""A design, from its columns: strata and clusters, or replicate weights."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...readers.cells import ascending, fold
from ...readers.table import Column
from ...survey.design import Design, degrees_of_freedom
from ...survey.identifiers import identifier
from ...survey.people import People
from ...survey.recipe import Roles
from ...wording import option, plural, quoted
from ..columns import numbers_of
from ..shapes.recalls import Recalls
from .people import read_people
from .replicates import implied_clusters, read_replicates

_FEW_DEGREES = 8  # of freedom; with fewer, NCHS's standards ask that an estimate be reviewed


def read_sample(roles: Roles, recalls: Recalls) -> tuple[People, Design | None, list[str]]:
    """The selected people, their design if they have one, and notes."""
    rows = recalls.selected
    by_role = {role: recalls.columns[name] for role, name in roles.named.items()}
    people, notes = read_people(by_role, rows)
    if roles.replicates:
        replicates = [recalls.columns[name] for name in roles.replicates]
        factors, design, doubts = read_replicates(replicates, by_role.get("weights"), roles, rows)
        cluster = implied_clusters(factors, roles.method)
        people = replace(people, replicates=factors, cluster=cluster)
    elif by_role.keys() & {"weights", "strata", "clusters"}:
        more_strata = [recalls.columns[name] for name in roles.more_strata]
        people, design, doubts = _read_stages(by_role, more_strata, people, rows)
    else:
        return people, None, notes
    return people, design, notes + doubts + _few_degrees_notes(people)


def read_row_weights(roles: Roles, recalls: Recalls) -> np.ndarray:
    """(N,) of the selected people. Their ids are not read, as they may recur in other subgroups."""
    by_role = {role: recalls.columns[name] for role, name in roles.named.items() if role != "id"}
    people, _ = read_people(by_role, recalls.selected)
    return people.row_weight


def _few_degrees_notes(people: People) -> list[str]:
    if people.cluster is None or (degrees := degrees_of_freedom(people)) >= _FEW_DEGREES:
        return []
    return [
        f"The design has only {plural(degrees, 'degree')} of freedom for these people, as "
        "they are in few clusters. Standard errors are rough, and intervals are wide."
    ]


def _read_stages(
    by_role: Mapping[str, Column], more_strata: Sequence[Column], people: People, rows: np.ndarray
) -> tuple[People, Design, list[str]]:
    """Strata are sized by all P people of the input, of whom `rows` are selected.

    People of weight 0 need no stratum or cluster. They add nothing, so they join anybody's.
    """
    strata, clusters = by_role.get("strata"), by_role.get("clusters")
    sampled = rows[people.row_weight > 0]
    stratum = np.zeros(len(next(iter(by_role.values())).index), int)  # (P,)
    notes: list[str] = []
    if strata:
        stratum, names, notes = _read_strata([strata, *more_strata], sampled)
    is_placed = stratum >= 0
    if clusters:
        cluster, sizes, doubts = _read_clusters(clusters, stratum, sampled)
        is_placed = cluster >= 0
        notes += doubts
    else:
        sizes = _people_by_stratum(stratum, by_role.get("frequency"))

    rows = np.where(is_placed[rows], rows, sampled[0])
    if clusters:
        people = replace(people, cluster=cluster[rows].astype(np.int32))
    if strata:
        people = replace(people, stratum=stratum[rows].astype(np.int32))
        selected = {h: names[h] for h in np.unique(stratum[rows]).tolist()}
        lonely = [name for h, name in selected.items() if sizes[h] == 1]
        notes += _lonely_notes(strata, lonely, "cluster" if clusters else "person")
        if weights := by_role.get("weights"):
            weighted = set(stratum[numbers_of(weights) > 0].tolist())
            notes += _lost_notes(strata, [selected[h] for h in selected if h not in weighted])
    return people, Design(tuple(sizes.tolist())), notes


def _lonely_notes(strata: Column, names: list[str], unit: str) -> list[str]:
    if not names:
        return []
    return [
        f"{strata.place()}: there is a single {unit} in "
        f"{plural(len(names), 'stratum', 'strata')} ({quoted(names)}). Each is compared "
        "with the mean of the whole sample, which errs toward wide intervals. If the file "
        f"is part of a survey, give the whole survey and select with {option('where')}."
    ]


def _lost_notes(strata: Column, names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        f"{strata.place()}: nobody has a weight above 0 in "
        f"{plural(len(names), 'whole stratum', 'whole strata')} ({quoted(names)}), so the results "
        "do not represent that part of the population. If the file pools several surveys, check "
        "that this weight was made for all of them."
    ]


def _read_strata(
    columns: Sequence[Column], rows: np.ndarray
) -> tuple[np.ndarray, list[str], list[str]]:
    """As `_read_units`, where a stratum is a combination of several columns' values."""
    numbers, names, notes = zip(*(_read_units(c, rows, "stratum") for c in columns), strict=True)
    if len(columns) == 1:  # sorting whole rows is slow
        return numbers[0], names[0], notes[0]
    labels = np.column_stack(numbers)
    known = (labels >= 0).all(axis=1)
    stratum = np.full(len(labels), -1)
    combinations, stratum[known] = np.unique(labels[known], axis=0, return_inverse=True)
    joined = [
        ", ".join(of_column[label] for of_column, label in zip(names, combination, strict=True))
        for combination in combinations
    ]
    return stratum, joined, [note for of_column in notes for note in of_column]


def _read_clusters(
    column: Column, stratum: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each person's cluster (P,), or −1; the number of clusters (H,) in each stratum; and notes."""
    label, names, notes = _read_units(column, rows, "cluster")
    pair = stratum * len(names) + label  # clusters may be numbered within their stratum
    known = (stratum >= 0) & (label >= 0)
    clusters = np.unique(pair[known])
    if len(clusters) == 1:
        raise InputError(
            f"{column.place()}: everyone is in one cluster, so nothing shows how clusters "
            f"vary. Leave out {option('clusters')}, or name another column."
        )
    cluster = np.where(known, np.searchsorted(clusters, pair), -1)
    return cluster, np.bincount(clusters // len(names)), notes


def _people_by_stratum(stratum: np.ndarray, frequency: Column | None) -> np.ndarray:
    """(H,). Outside the selected rows, a frequency that is no count is taken for 0."""
    counts = np.ones(len(stratum))
    if frequency:
        counts = np.nan_to_num(numbers_of(frequency), posinf=0).clip(0)
    known = stratum >= 0
    return np.bincount(stratum[known], counts[known]).astype(int)


def _read_units(
    column: Column, rows: np.ndarray, unit: str
) -> tuple[np.ndarray, list[str], list[str]]:
    """(P,) the number of each person's stratum or cluster, or −1; their names; and notes."""
    empty = column.is_missing()
    selected = column.take(rows)
    if (row := selected.first(empty)) is not None:
        raise InputError(
            f"{selected.place(row)}: the {unit} is empty. Give every person their {unit}, or "
            f"leave such rows out with {option('where')}."
        )
    keys = [identifier(value) for value in column.values]
    used = np.flatnonzero(~empty & (column.counts > 0))
    name_of = {keys[v]: column.shown(column.values[v]) for v in used}
    number_of = {k: number for number, k in enumerate(sorted(sorted(name_of), key=ascending))}
    by_value = np.array([number_of.get(k, -1) for k in keys])
    names = [name_of[k] for k in number_of]
    return by_value[column.index], names, _twin_notes(column, list(number_of))


def _twin_notes(column: Column, names: list[str]) -> list[str]:
    """Names that differ only in case or in leading zeros may have been typed for one unit."""
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(fold(name).lstrip("0"), []).append(name)
    twins = next((group for group in alike.values() if len(group) > 1), None)
    if twins is None:
        return []
    return [
        f"{column.place()}: {quoted(twins)} are read as different. If they are the same, spell "
        "them alike."
    ]
