"""What the pipeline is told: first the shape of the input, and then what each column is for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from ...options import Values
from ...readers.table import Table
from ...survey.recipe import Recipe
from ..arguments import Assigned
from ..items.checkboxes import Boxes
from ..items.codebook import Codebook
from ..items.cuts import Rules
from ..items.groups import Layout
from ..shapes.foods import FoodForm, Summed
from ..shapes.long_files import LongForm
from ..shapes.wide_files import Sources
from ..variables.fitted_terms import FittedTerms
from ..variables.formula import Formula


class Guide(Protocol):
    """Answers the questions of `pipeline.reshape`, each about the table as it is by then."""

    def open(self) -> Table:
        """The input, with names for its columns."""

    def long_form(self, table: Table) -> LongForm | None:
        """Its columns, if it has a row for each person and item."""

    def food_form(self, table: Table, long_form: LongForm | None) -> FoodForm | None:
        """Its columns, if it has a row for each food, and these are to be summed."""

    def boxes(self, table: Table) -> Boxes:
        """The columns to split into checkboxes, and any checkboxes that are known already."""

    def wide_items(self, table: Table) -> Collection[str]:
        """The items that have a column for each recall."""


class Shaped(NamedTuple):
    """An input in which every item is the name of a column, and how it came to be so."""

    table: Table
    opened: Table  # as it was
    long_form: LongForm | None
    boxes: Boxes
    wide_items: Collection[str]
    summed: Summed | None = None


@dataclass(frozen=True)
class Asked:
    """What the user says of the items' levels. The cells decide the rest."""

    levels: Mapping[str, list[str]] = field(default_factory=dict)  # by item
    cuts: Rules = field(default_factory=dict)
    checkboxes: object = None
    baseline: Values | None = None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """All that is decided before the cells are loaded. What it leaves open, they decide."""

    shaped: Shaped
    recipe: Recipe  # so far: its roles and divisors are followed, and the pipeline completes it
    missing: Assigned

    layout: Layout
    sources: Sources
    asked: Asked = field(default_factory=Asked)
    codebook: Codebook = field(default_factory=dict)  # a fit's levels and cuts, for every item

    covariates: Formula | FittedTerms | None
    personal: list[str]  # the columns, besides the roles', that have one value a person

    for_fitting: bool  # then the items are searched for signs of a misreading
    header_in_doubt: bool = False  # whether nothing that the user gave confirms the header
    notes: list[str]

    @property
    def table(self) -> Table:
        return self.shaped.table
