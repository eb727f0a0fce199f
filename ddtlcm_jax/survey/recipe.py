"""How a data set was read: all that was given or inferred, so that new rows are read alike."""

import json
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple

from .cuts import Cut
from .terms import Terms


class Comparison(NamedTuple):
    """Such as >= 20."""

    operator: str  # <, <=, >, >= or !=
    value: str


# By column: a selected row holds one of the values, if there are any, and meets every comparison.
Where = dict[str, list[str | Comparison]]


@dataclass(frozen=True)
class Roles:
    """The columns that say who a row is, how much it counts, and whether it is wanted."""

    named: dict[str, str] = field(default_factory=dict)  # by role, of those in `options.ROLES`
    where: Where = field(default_factory=dict)
    replicates: list[str] = field(default_factory=list)  # the columns of replicate weights
    method: str = ""  # how those were made
    fay: float = 0.0  # the coefficient of Fay's method
    scale: float | None = None  # of every replicate, if the user gave it
    more_strata: list[str] = field(default_factory=list)  # columns that divide the strata further

    @property
    def columns(self) -> list[str]:
        return [*self.named.values(), *self.more_strata, *self.where, *self.replicates]

    @property
    def naming(self) -> list[str]:
        """The columns whose values are names, which `identifiers` compares."""
        roles = "id", "strata", "clusters"
        return [name for role, name in self.by_role() if role in roles]

    def by_role(self) -> list[tuple[str, str]]:
        """Each option that gives a column a role, and that column."""
        return [
            *self.named.items(),
            *(("strata", name) for name in self.more_strata),
            *(("replicate_weights", name) for name in self.replicates),
        ]


@dataclass(frozen=True)
class Recipe:
    """The names of the fields are those of a stored fit. A field that it lacks has its default.

    A field of text, numbers, lists and dictionaries is stored as it is. One of another type needs a
    line in `from_json`.
    """

    roles: Roles = field(default_factory=Roles)

    # Codes for no answer: in every item, and by column.
    missing: list[str] = field(default_factory=list)
    missing_by_column: dict[str, list[str]] = field(default_factory=dict)
    # By item, the codes behind its levels, where these are value labels.
    stored: dict[str, list[str]] = field(default_factory=dict)

    # The shape of the input.
    n_rows: int | None = None  # one a person, before any were selected
    in_column_order: bool = True  # whether the items are in the order of the input's columns
    columns: list[str] = field(default_factory=list)  # of a file with no header
    subheadings: list[str] = field(default_factory=list)  # the texts of further header rows
    long: list[str] = field(default_factory=list)  # a long file's columns of items and of answers
    summed: bool = False  # whether a row was one food, so that amounts were summed within recalls
    foods: Where = field(default_factory=dict)  # the part of `where` that chose the foods to sum

    # By item in which a blank means no, what it holds when it is ticked.
    checkboxes: dict[str, list[str]] = field(default_factory=dict)
    # By column with several answers in a cell: its separator, and then its choices.
    split: dict[str, list[str]] = field(default_factory=dict)
    # The items whose levels are in no order but the alphabet's.
    alphabetical: list[str] = field(default_factory=list)
    # By item of a wide file of recalls, its column on each occasion.
    recalls: dict[str, list[str]] = field(default_factory=dict)

    cuts: dict[str, Cut] = field(default_factory=dict)  # by item that is an amount
    per: list[str] = field(default_factory=list)  # what amounts are divided by, on each occasion
    terms: Terms = field(default_factory=Terms)  # of the covariates

    def selecting(self, where: Where) -> "Recipe":
        """The same, for other rows."""
        return replace(self, roles=replace(self.roles, where=where))

    def to_json(self) -> str:
        """As a fit stores it: one flat object, in which a named tuple is a list of its fields."""
        content = asdict(self)
        roles = content.pop("roles")
        content["terms"] = self.terms.to_stored()
        return json.dumps({"roles": roles.pop("named"), **roles, **content})

    @classmethod
    def from_json(cls, text: str) -> "Recipe":
        """From a fit of any format."""
        content = json.loads(text)
        for name in "where", "foods":
            content[name] = _where_from_json(content.get(name, {}))
        content["roles"] = _roles_from_json(content)
        content["cuts"] = {
            item: Cut(tuple(points), rule, unit)
            for item, (points, rule, unit) in content.get("cuts", {}).items()
        }
        content["terms"] = Terms.from_stored(content.get("terms"))
        return cls(**_fields_of(cls, content))


def _fields_of(kind: type, content: dict[str, Any]) -> dict[str, Any]:
    return {entry.name: content[entry.name] for entry in fields(kind) if entry.name in content}


def _where_from_json(content: dict[str, list]) -> Where:
    return {
        name: [entry if isinstance(entry, str) else Comparison(*entry) for entry in conditions]
        for name, conditions in content.items()
    }


def _roles_from_json(content: dict[str, Any]) -> Roles:
    # Format 1 had two roles, and kept them beside the rest.
    in_format_1 = {role: content[role] for role in ("id", "weights") if content.get(role)}
    return Roles(content.get("roles", in_format_1), **_fields_of(Roles, content))
