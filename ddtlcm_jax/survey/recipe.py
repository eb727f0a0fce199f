"""How a data set was read: enough to code new rows in the same way."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field


@dataclass(frozen=True)
class Recipe:
    """The content of `Responses.reading`."""

    roles: dict[str, str] = field(default_factory=dict)  # the column that had each
    where: dict[str, list[str]] = field(default_factory=dict)
    replicates: list[str] = field(default_factory=list)  # the columns of replicate weights
    method: str = ""  # how those were made
    fay: float = 0.0
    missing: list[str] = field(default_factory=list)  # codes for every item
    missing_by_column: dict[str, list[str]] = field(default_factory=dict)
    stored: dict[str, list[str]] = field(default_factory=dict)  # the codes behind value labels
    n_rows: int | None = None  # in the input, before any were selected
    in_column_order: bool = True  # whether the items are in the order of the input's columns
    columns: list[str] = field(default_factory=list)  # of a file with no header
    subheadings: list[str] = field(default_factory=list)  # the texts of further header rows
    long: list[str] = field(default_factory=list)  # a long file's columns of items and of answers
    checkboxes: dict[str, list[str]] = field(default_factory=dict)  # `Boxes.marks`
    split: dict[str, list[str]] = field(default_factory=dict)  # `Boxes.split`
    alphabetical: list[str] = field(default_factory=list)  # items with levels in no other order
    recalls: dict[str, list[str]] = field(default_factory=dict)  # a wide item's columns
    cuts: dict[str, Sequence] = field(default_factory=dict)  # each item's `Cut`
    per: list[str] = field(default_factory=list)  # what amounts are divided by, on each occasion
    terms: Sequence = field(default_factory=list)  # the covariates' `Terms`

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Recipe":
        content, known = json.loads(text), cls.__dataclass_fields__
        # The first release kept its two roles beside the rest.
        content.setdefault("roles", {r: content[r] for r in ("id", "weights") if content.get(r)})
        return cls(**{name: value for name, value in content.items() if name in known})
