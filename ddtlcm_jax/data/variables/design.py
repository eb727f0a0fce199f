"""A design, from its columns: strata and clusters, or replicate weights."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...readers.cells import ascending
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
        factors, scales, doubts = read_replicates(replicates, by_role.get("weights"), roles, rows)
        people = replace(people, replicates=factors, cluster=implied_clusters(factors))
        design = Design(method=roles.method, scales=scales)
    elif by_role.keys() & {"weights", "strata", "clusters"}:
        people, design, doubts = _read_stages(by_role, people, rows)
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
    by_role: Mapping[str, Column], people: People, rows: np.ndarray
) -> tuple[People, Design, list[str]]:
    """Strata are sized by all P people of the input, of whom `rows` are selected."""
    strata, clusters = by_role.get("strata"), by_role.get("clusters")
    stratum = np.zeros(len(next(iter(by_role.values())).index), int)  # (P,)
    if strata:
        stratum, names = _read_units(strata, rows, "stratum")
        people = replace(people, stratum=stratum[rows].astype(np.int32))
    if clusters:
        cluster, sizes = _read_clusters(clusters, stratum, rows)
        people = replace(people, cluster=cluster)
    else:
        sizes = _people_by_stratum(stratum, by_role.get("frequency"))

    notes = []
    if strata and (lonely := [names[h] for h in np.unique(stratum[rows]) if sizes[h] == 1]):
        notes.append(
            f"{strata.place()}: there is a single {'cluster' if clusters else 'person'} in "
            f"{plural(len(lonely), 'stratum', 'strata')} ({quoted(lonely)}). Each is compared "
            "with the mean of the whole sample, which errs toward wide intervals. If the file "
            f"is part of a survey, give the whole survey and select with {option('where')}."
        )
    return people, Design(tuple(sizes.tolist())), notes


def _read_clusters(
    column: Column, stratum: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cluster (N,) of each of `rows`, and the number of clusters (H,) in each stratum."""
    label, names = _read_units(column, rows, "cluster")
    pair = stratum * len(names) + label  # clusters may be numbered within their stratum
    clusters = np.unique(pair[(stratum >= 0) & (label >= 0)])
    if len(clusters) == 1:
        raise InputError(
            f"{column.place()}: everyone is in one cluster, so nothing shows how clusters "
            f"vary. Leave out {option('clusters')}, or name another column."
        )
    cluster = np.searchsorted(clusters, pair[rows]).astype(np.int32)
    return cluster, np.bincount(clusters // len(names))


def _people_by_stratum(stratum: np.ndarray, frequency: Column | None) -> np.ndarray:
    """(H,). Outside the selected rows, a frequency that is no count is taken for 0."""
    counts = np.ones(len(stratum))
    if frequency:
        counts = np.nan_to_num(numbers_of(frequency), posinf=0).clip(0)
    known = stratum >= 0
    return np.bincount(stratum[known], counts[known]).astype(int)


def _read_units(column: Column, rows: np.ndarray, unit: str) -> tuple[np.ndarray, list[str]]:
    """(P,) the number of each person's stratum or cluster, −1 if they have none; and the names."""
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
    return by_value[column.index], [name_of[k] for k in number_of]
