"""A comparison of the classes in words, whatever its kind: its cells, its note and its methods."""

import textwrap
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...analysis.tables.table import Comparison, Row
from ...wording import WIDTH, aligned
from . import rivals
from .numbers import p_value

_MOST_ROWS = 40  # in a terminal; by judgement


class Entry(NamedTuple):
    estimate: str
    interval: str  # empty if there is no estimate

    def __str__(self) -> str:
        return f"{self.estimate} ({self.interval})" if self.interval else self.estimate


def entries(table: Comparison, row: Row) -> list[Entry]:
    """One for each of the table's classes."""
    style, entries = f"z{row.style}", []
    for mean, lower, upper in table.across(row):
        if np.isnan(mean + lower):
            entries.append(Entry("-", ""))
        else:
            entries.append(Entry(f"{mean:{style}}", f"{lower:{style}} to {upper:{style}}"))
    return entries


def note(table: Comparison) -> str:
    """How to read the table; its test; and what it would be under any rival solutions."""
    sentences = [table.note]
    if test := table.test:
        f = f"F({test['df1']}, {test['df2']}) = {test['F']:.2f}"
        sentences.append(f"Test that the classes differ: {f}, {p_value(test['p_value'])}.")
    return " ".join([*sentences, *rivals.of_table(table)])


def text(table: Comparison) -> str:
    """Its rows, with each interval under its estimate if they are too wide side by side."""
    header = ["Class", *(table.result.class_names[k] for k in table.classes)]
    shown = [(row.label, entries(table, row)) for row in table.rows[:_MOST_ROWS]]
    lines = [[label, *map(str, cells)] for label, cells in shown]
    if len(aligned(header, lines, width=None).partition("\n")[0]) > WIDTH:
        lines = []
        for label, cells in shown:
            lines.append([label, *(cell.estimate for cell in cells)])
            lines.append(["", *(cell.interval for cell in cells)])
    n_more = len(table.rows) - len(shown)
    return aligned(header, lines) + (f"\nand {n_more:,} more rows" if n_more else "")


def printed(table: Comparison) -> str:
    """All that the command which makes the table prints of it."""
    heading = table.headline
    if table.sample.design:
        # Without degrees of freedom: each row has those of the people with its variables.
        heading += f"\nIntervals are design-based: {table.sample.design}."
    parts = [heading, text(table)]
    if table.note_is_printed:
        parts.append(textwrap.fill(note(table), WIDTH))
    return "\n\n".join(parts)


def methods(tables: Iterable[Comparison]) -> str:
    """How those tables were made that came after the fit."""
    sentences = dict.fromkeys(sentence for table in tables for sentence in table.methods)
    if not sentences:
        return ""
    return (
        f"{' '.join(sentences)} These analyses came after the fit, left the classes unchanged, and "
        "weighted people to correct for errors of classification (Bolck, Croon and Hagenaars 2004)."
    )
