"""Codes for no answer that are read as numbers, in a weight or in a column that `where` compares.

A numeric code for all items does not apply there, since 9 may be an age.
"""

import numpy as np

from ...readers.cells import key, spell
from ...survey.recipe import Comparison, Roles
from ...wording import option, quoted, typed
from ..arguments import Assigned
from ..columns import numbers_of
from ..shapes.recalls import Recalls
from .amounts import LEAST_CODE, likely_codes


def variable_code_notes(roles: Roles, recalls: Recalls, missing: Assigned) -> list[str]:
    """Of the selected people."""
    uses = {
        name: "where"
        for name, conditions in roles.where.items()
        if any(isinstance(entry, Comparison) and entry.operator != "!=" for entry in conditions)
    }
    if "weights" in roles.named:
        uses[roles.named["weights"]] = "weights"

    notes = []
    for name, flag in uses.items():
        if name not in recalls.columns:  # it selects recalls
            continue
        column = recalls.column(name)
        numbers = numbers_of(column)
        codes = set(likely_codes(numbers, [column])) if flag == "where" else set()
        largest = np.nanmax(numbers, initial=0)
        if largest >= LEAST_CODE and spell(largest) in map(key, missing.general):
            codes.add(spell(largest))
        if suspects := sorted(codes - missing.only_for(name)):
            flags = typed("missing", [f"{name}={code}" for code in suspects])
            notes.append(
                f"{column.place()} holds {quoted(suspects)}, which {option(flag)} takes for a "
                f"number. If it means no answer, declare it for this column: {flags}."
            )
    return notes
