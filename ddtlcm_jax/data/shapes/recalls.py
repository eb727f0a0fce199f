"""Whose each recall is, whether recalls have rows of their own, or columns of their own.

Either way an item becomes one column, with a *cell* for each recall: the input's M rows, end to end
for each occasion that has columns. All other columns come to have one row a person.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...readers.cells import clean, is_empty
from ...readers.limits import MAX_ROWS
from ...readers.table import Column
from ...survey.recipe import Roles
from ...wording import option, plural, quote
from ..arguments import Assigned
from ..columns import as_categories, value_numbers
from .ids import code_numbers, id_numbers, in_order_of_appearance, read_ids, rounded_notes
from .selection import select

MAX_RECALLS = 1000  # of one person, by judgement: a diary of every day for over two years
_IDENTIFYING = ("id", "occasion")


@dataclass(frozen=True)
class Recalls:
    """The P people of the whole input, and where their recalls are."""

    columns: dict[str, Column]  # of what belongs to the person: P rows each
    selected: np.ndarray  # (N,) the people who are wanted
    cells: np.ndarray  # (P, R) into an item's column, in order of occasion; −1 for no recall

    @property
    def selected_cells(self) -> np.ndarray:
        """All the cells of the selected people, in a flat list."""
        cells = self.cells[self.selected]
        return cells[cells >= 0]

    def column(self, name: str) -> Column:
        """The N selected people's rows of a column that belongs to the person."""
        return self.columns[name].take(self.selected)


def gather(
    columns: Mapping[str, Column],
    roles: Roles,
    personal: Sequence[str],
    missing: Assigned,
    n_occasions: int = 1,
    of_foods: Collection[str] = (),
) -> tuple[Recalls, list[str]]:
    """Select the rows, and find whose they are; and notes.

    The roles and the columns `personal` belong to the person. `n_occasions` have columns of their
    own. Conditions on the columns `of_foods` have chosen among foods already.
    """
    n_rows = len(next(iter(columns.values())).index)
    identifying = [name for role, name in roles.named.items() if role in _IDENTIFYING]
    columns = {**columns, **{n: _with_missing_as("", columns[n], missing) for n in identifying}}
    if "occasion" in roles.named:
        recalls, notes = _by_person(columns, roles, personal, missing, of_foods)
    else:
        selected, notes = select(columns, roles, missing, of_foods)
        recalls = Recalls(dict(columns), selected, np.arange(n_rows)[:, None])
    notes += [note for name in roles.naming for note in rounded_notes(columns[name])]
    rows = recalls.cells
    cells = np.hstack([np.where(rows < 0, -1, rows + r * n_rows) for r in range(n_occasions)])
    return _with_design_codes(replace(recalls, cells=cells), roles, missing), notes


def _with_design_codes(recalls: Recalls, roles: Roles, missing: Assigned) -> Recalls:
    """Apply the missing codes that are declared for the columns of the design.

    Whoever has no weight or no frequency is outside the sample, as if it were 0.
    """
    columns = dict(recalls.columns)
    for role, name in roles.by_role():
        if role not in _IDENTIFYING:
            text = "0" if role in ("weights", "frequency") else ""
            columns[name] = _with_missing_as(text, columns[name], missing)
    return replace(recalls, columns=columns)


def _with_missing_as(text: str, column: Column, missing: Assigned) -> Column:
    """With `text` for the codes that are declared for this column. NA stands for any empty cell."""
    codes = missing.only_for(column.name)
    if not codes:
        return column
    is_code = column.is_missing(codes) if any(map(is_empty, codes)) else column.matches(codes)
    values = [text if code else value for value, code in zip(column.values, is_code, strict=True)]
    return replace(column, values=values)


def _by_person(
    columns: Mapping[str, Column],
    roles: Roles,
    personal: Sequence[str],
    missing: Assigned,
    of_foods: Collection[str],
) -> tuple[Recalls, list[str]]:
    """For a file with a row for each recall."""
    if roles.named.get("id") in (None, roles.named["occasion"]):
        raise InputError(
            f"The rows are recalls, by {quote(roles.named['occasion'])}. Name the column that "
            f"says whose each is with {option('id')}."
        )
    ids, occasion = columns[roles.named["id"]], columns[roles.named["occasion"]]
    person, first_row = in_order_of_appearance(id_numbers(ids))
    owners = _Owners(ids, person, first_row, missing)

    filled, fill_notes = owners.fill_gaps(columns, (n for n in roles.where if n not in of_foods))
    rows, row_notes = select({**columns, **filled}, roles, missing, of_foods)
    selected = np.unique(person[rows])
    read_ids(ids, first_row[selected])  # to refuse an empty one before anything is made of it
    cells = owners.in_order(occasion, rows)

    by_person = {column.name: column.take(first_row) for column in (ids, occasion)}
    for name in dict.fromkeys([*(name for _, name in roles.by_role()), *personal]):
        if name in personal or name not in by_person:
            by_person[name] = owners.collapse(columns[name], rows)
    return Recalls(by_person, selected, cells), fill_notes + row_notes


@dataclass(frozen=True)
class _Owners:
    """Whose each of the input's M rows is."""

    ids: Column
    person: np.ndarray  # (M,) from 0 to P − 1
    first_row: np.ndarray  # (P,)
    missing: Assigned

    def in_order(self, occasion: Column, rows: np.ndarray) -> np.ndarray:
        """(P, R) each person's rows among these, by occasion, and then −1s."""
        self._check_size(rows)
        when = as_categories(occasion, set()).codes
        if (undated := rows[when[rows] < 0]).size:
            raise InputError(
                f"{occasion.place(undated[0])}: the occasion is empty. Number each person's "
                "recalls, or delete the row."
            )
        code = code_numbers(occasion)
        rows = rows[np.lexsort((code[rows], when[rows], self.person[rows]))]
        person = self.person[rows]
        repeats = np.flatnonzero((np.diff(person) == 0) & (np.diff(code[rows]) == 0))
        if repeats.size:
            earlier, row = rows[repeats[0]], rows[repeats[0] + 1]
            raise InputError(
                f"{occasion.place(row)}: the id {quote(self.ids.cell(row))} has the occasion "
                f"{quote(occasion.cell(row))} twice, here and at {occasion.places.of(earlier)}. "
                f"If a row is one food, give {option('sum')} to add them up. Otherwise remove the "
                "repeat, or give each recall its own occasion."
            )
        place_in_person = np.arange(len(rows)) - person.searchsorted(person)
        cells = np.full((len(self.first_row), place_in_person.max() + 1), -1)
        cells[person, place_in_person] = rows
        return cells

    def _check_size(self, rows: np.ndarray) -> None:
        """Everyone is given room for as many recalls as anyone has."""
        n_recalls = np.bincount(self.person[rows])
        n_people, most = len(self.first_row), int(n_recalls.max())
        limit = min(MAX_RECALLS, MAX_ROWS // n_people)
        if most > limit:
            row = int(self.first_row[n_recalls.argmax()])
            among = f" among {plural(n_people, 'person', 'people')}" if limit < MAX_RECALLS else ""
            raise InputError(
                f"{self.ids.place(row)}: the id {quote(self.ids.cell(row))} has {most:,} recalls; "
                f"the limit{among} is {limit:,} a person. Check {option('id')} and "
                f"{option('occasion')}. If a row is one food, give {option('sum')}."
            )

    def collapse(self, column: Column, rows: np.ndarray) -> Column:
        """One row a person: the value in their selected `rows`, or failing that in their others."""
        selected = np.zeros(len(self.person), bool)
        selected[rows] = True
        value = self._values(column)
        known = value >= 0
        consulted = known & (selected | ~self._person_has(known & selected))
        source = self._first_among(consulted)

        differs = consulted & self._person_has(selected) & (value != value[source][self.person])
        if differs.any():
            row = int(differs.argmax())
            earlier = source[self.person[row]]
            raise InputError(
                f"{column.place(row)}: the id {quote(self.ids.cell(row))} has "
                f"{quote(clean(column.cell(row)))} here, but {quote(clean(column.cell(earlier)))} "
                f"at {column.places.of(earlier)}. This column belongs to the person, not to a "
                "recall: give the same value in all their rows, or give it only once."
            )
        return column.take(source)

    def fill_gaps(
        self, columns: Mapping[str, Column], names: Iterable[str]
    ) -> tuple[dict[str, Column], list[str]]:
        """Those of the columns on which nobody's rows disagree, with each person's gaps filled.

        So `where` keeps all of a person's recalls though their site is given once, while a column
        that varies within people, such as the day, selects recalls.
        """
        filled, notes = {}, []
        for name in names:
            column = columns[name]
            value = self._values(column)
            known = value >= 0
            source = self._first_among(known)[self.person]
            differs = value != value[source]
            if not differs.any() or (differs & known).any():
                continue
            filled[name] = replace(column, index=column.index[source])
            given_once = np.bincount(self.person[known]).max() == 1
            if not given_once:
                notes.append(
                    f"{column.place(int(differs.argmax()))} is empty, and such cells are taken "
                    f"from the person's other rows. For {option('where')} to select recalls, fill "
                    "them."
                )
        return filled, notes

    def _values(self, column: Column) -> np.ndarray:
        """(M,) a number that rows share if they hold the same value; −1 for none."""
        is_missing = column.is_missing(self.missing.for_variable(column.name))
        return np.where(is_missing[column.index], -1, value_numbers(column))

    def _person_has(self, flagged: np.ndarray) -> np.ndarray:
        """(M,) whether a row's person has any of the rows flagged in (M,)."""
        return np.isin(self.person, self.person[flagged])

    def _first_among(self, flagged: np.ndarray) -> np.ndarray:
        """(P,) each person's first row of those flagged in (M,), or else their first."""
        rows = np.flatnonzero(flagged)
        people, earliest = np.unique(self.person[rows], return_index=True)
        first = self.first_row.copy()
        first[people] = rows[earliest]
        return first
