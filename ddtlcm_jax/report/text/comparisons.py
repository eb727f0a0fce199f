"""A comparison of the classes in words, whatever its kind: its cells, its note and its methods."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...analysis.tables import estimators
from ...analysis.tables.labels import TRAIT, titles_by_name
from ...analysis.tables.table import Comparison, JointTest, Row, TraitEffect
from ...wording import WIDTH, aligned
from . import rivals
from .numbers import p_value

_MOST_LINES = 60  # of estimates, in a terminal; by judgement


class Entry(NamedTuple):
    estimate: str
    interval: str = ""  # empty if there is no estimate
    p_value: str = ""  # empty but for a contrast

    def __str__(self) -> str:
        return f"{self.estimate} ({self.interval})" if self.interval else self.estimate


class Line(NamedTuple):
    label: str
    entries: Sequence[Entry] = ()  # one for each column; a heading has none


def entry(row: Row, name: str) -> Entry:
    """Of the class with this name."""
    if name not in row.estimates.index:
        return Entry("reference" if name == row.against else "-")
    mean, lower, upper, p = row.estimates.loc[name].to_numpy(float)
    if math.isnan(mean) or math.isnan(lower):
        return Entry("-")
    style = f"z{row.style}"
    test = "" if math.isnan(p) else p_value(p)
    return Entry(f"{mean:{style}}", f"{lower:{style}} to {upper:{style}}", test)


def entries(table: Comparison, row: Row) -> list[Entry]:
    """One for each of the table's classes."""
    return [entry(row, table.result.class_names[k]) for k in table.classes]


def subgroups(table: Comparison) -> list[str]:
    """Their titles. If there are any, they are the columns, and the classes go down the side."""
    return list(dict.fromkeys(row.subgroup for row in table.rows if row.subgroup))


def lines(table: Comparison) -> list[Line]:
    """The table's body, for any medium."""
    return list(_by_subgroup(table) if subgroups(table) else _by_class(table))


def _by_class(table: Comparison) -> Iterator[Line]:
    section = ""
    for row in table.rows:
        if row.section != section:
            section = row.section
            yield Line(section)
        yield Line(f"  {row.label}" if section else row.label, entries(table, row))


def _by_subgroup(table: Comparison) -> Iterator[Line]:
    quantities: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in *table.rows, *(effect.row for effect in table.trait_effects):
        quantities[f"{row.section}: {row.label}" if row.section else row.label][row.subgroup] = row

    columns = subgroups(table)
    for heading, rows in quantities.items():
        yield Line(heading)
        for name, title in (titles_by_name(table.result) | {TRAIT: "Trait"}).items():
            cells = [entry(rows[x], name) if x in rows else Entry("-") for x in columns]
            if any(name in row.estimates.index or name == row.against for row in rows.values()):
                yield Line(f"  {title}", cells)


def note(table: Comparison) -> str:
    """All that goes under a table that stands without the command's heading."""
    return " ".join([table.note, *_on_intervals(table), *_findings(table)])


def _on_intervals(table: Comparison) -> list[str]:
    sentences = []
    if table.sample.design:
        # Without degrees of freedom: each row has those of the people with its variables.
        sentences.append(f"Intervals are design-based: {table.sample.design}.")
    if table.n_imputations:
        sentences.append(f"Pooled over {table.n_imputations} imputations, by Rubin's rules.")
    return sentences


def _findings(table: Comparison) -> list[str]:
    """The table's tests, the trait's own effect, and what it would be under any rival solutions."""
    return [
        *(_of_test(subject, test) for subject, test in table.tests.items()),
        *map(_of_trait, table.trait_effects),
        *rivals.of_table(table),
    ]


def _of_test(subject: str, test: JointTest) -> str:
    if not math.isfinite(test["p_value"]):
        return f"These data allow no test {subject}."
    df2 = f"{test['df2']:.1f}".removesuffix(".0")
    return f"Test {subject}: F({test['df1']}, {df2}) = {test['F']:.2f}, {p_value(test['p_value'])}."


def _of_trait(effect: TraitEffect) -> str:
    cell, subgroup = entry(effect.row, TRAIT), effect.row.subgroup
    opening = f"For {subgroup}, one" if subgroup else "One"
    amount = "an amount that these data do not bound"
    if cell.interval:
        amount = f"{cell.estimate} ({'; '.join(filter(None, [cell.interval, cell.p_value]))})"
    return f"{opening} standard deviation more of the trait {effect.action} {amount}."


def text(table: Comparison) -> str:
    """Its lines, with each interval under its estimate if they are too wide side by side."""
    if columns := subgroups(table):
        header = ["", *columns]
    else:
        header = ["Class", *(table.result.class_names[k] for k in table.classes)]
    body = lines(table)
    shown = body[:_MOST_LINES]
    cells = _cells(shown, len(header), stacked=False)
    if max(map(len, aligned(header, cells, width=None).splitlines())) > WIDTH:
        cells = _cells(shown, len(header), stacked=True)
    n_more = sum(1 for line in body[_MOST_LINES:] if line.entries)
    return aligned(header, cells) + (f"\nand {n_more:,} more rows" if n_more else "")


def _cells(body: Sequence[Line], n_columns: int, stacked: bool) -> list[list[str]]:
    cells = []
    for label, row in body:
        if not row:
            cells.append([label, *[""] * (n_columns - 1)])
        elif stacked:
            cells.append([label, *(cell.estimate for cell in row)])
            cells.append(["", *(cell.interval for cell in row)])
        else:
            cells.append([label, *map(str, row)])
        cells.append(["", *(cell.p_value for cell in row)])
    return [row for row in cells if any(row)]


def printed(table: Comparison) -> str:
    """All that the command which makes the table prints of it."""
    parts = ["\n".join([table.headline, *_on_intervals(table)]), text(table)]
    if table.note_is_printed:
        paragraphs = filter(None, [table.note, *_findings(table)])
        parts.append("\n".join(textwrap.fill(paragraph, WIDTH) for paragraph in paragraphs))
    return "\n\n".join(parts)


def methods(tables: Iterable[Comparison]) -> str:
    """How those tables were made that came after the fit, with anything that departed from that."""
    later = [table for table in tables if table.methods]
    if not later:
        return ""
    sentences = [sentence for table in later for sentence in table.methods]
    sentences.append("These analyses came after the fit, and left the classes unchanged.")
    sentences += [sentence for table in later for sentence in table.estimator]
    if any(table.n_imputations for table in later):
        sentences.append(estimators.OF_IMPUTATIONS)
    sentences += [caution for table in later for caution in table.cautions]
    return " ".join(dict.fromkeys(sentences))
