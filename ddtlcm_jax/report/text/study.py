"""SHIM: the whole file."""

import textwrap
from types import SimpleNamespace
from typing import Any

from ...analysis.tables.catalogue import as_table
from ...analysis.tables.table import Sample
from . import comparisons


def outcome(result: Any, frame: Any) -> Any:
    table = as_table(result, frame)
    return SimpleNamespace(
        title=table.title, note=comparisons.note(table), text=lambda: comparisons.text(table)
    )


characteristics = odds_ratios = outcome


def design_line(data: Any) -> str:
    return f"\nIntervals are design-based: {Sample.of(data).design}." if data.design else ""


def wrapped(text: str) -> str:
    return textwrap.fill(text, 100)
