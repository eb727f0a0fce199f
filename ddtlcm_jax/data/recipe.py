"""How a data set was read: enough to code new rows in the same way."""

import json
from dataclasses import asdict, dataclass, field


@dataclass(frozen=True)
class Recipe:
    """The content of `Responses.reading`."""

    id: str | None = None
    weights: str | None = None
    where: dict[str, list[str]] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)  # codes for every item
    missing_by_column: dict[str, list[str]] = field(default_factory=dict)
    stored: dict[str, list[str]] = field(default_factory=dict)  # the codes behind value labels
    n_rows: int | None = None  # in the input, before any were selected
    in_column_order: bool = True  # whether the items are in the order of the input's columns

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Recipe":
        known = cls.__dataclass_fields__
        return cls(**{name: value for name, value in json.loads(text).items() if name in known})
