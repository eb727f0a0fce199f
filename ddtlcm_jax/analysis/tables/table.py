"""What every table of results knows, and the two shapes that one can have."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import ClassVar, NamedTuple, NotRequired, TypedDict

import numpy as np
import pandas as pd

from ...draws.result import Result
from ...errors import InputError
from ...survey.responses import Responses
from ...wording import describe_where, plural

ESTIMATE = ["mean", "lower", "upper"]
NOT_A_TABLE = (
    "This is not a table from this fit's describe, membership_effects or outcome. Give one as "
    "they return it."
)


@dataclass(frozen=True)
class Sample:
    """Whom a table is of. A frame that has been through a file no longer says."""

    n_people: int | None = None
    where: str = ""  # how they were selected, as "sex = f"
    design: str = ""  # as "60 clusters in 30 strata"; empty for a simple sample

    @classmethod
    def of(cls, data: Responses, n_people: int | None = None) -> "Sample":
        """The people of `data`; or those `n_people` of them who had every variable."""
        return cls(
            n_people=int(data.people.count.sum()) if n_people is None else n_people,
            where=describe_where(data.recipe.roles.where),
            design=data.design.describe_units(data.people) if data.design else "",
        )

    @classmethod
    def recorded_in(cls, frame: pd.DataFrame) -> "Sample":
        attrs = frame.attrs
        return cls(attrs.get("people"), attrs.get("where", ""), attrs.get("design", ""))

    def record(self, frame: pd.DataFrame) -> None:
        """Put what is known in the frame's `attrs`, which go with it to the user and back."""
        facts = {"people": self.n_people, "where": self.where, "design": self.design}
        frame.attrs.update({name: fact for name, fact in facts.items() if fact})

    def after(self, words: str) -> str:
        """Such as "200 people with sex = f" after these words; nothing, if it is not known."""
        if self.n_people is None:
            return ""
        where = f" with {self.where}" if self.where else ""
        return f"{words} {plural(self.n_people, 'person', 'people')}{where}"


# The next two are kept in a frame's `attrs`, so they are plain data: pandas copies and compares
# those, and writes them as JSON.


class JointTest(TypedDict):
    """That several contrasts are all 0."""

    F: float
    df1: int
    df2: float  # fractional over imputations
    p_value: float


class UnderRival(TypedDict):
    """The same comparison, under another solution."""

    solution: int
    mass: float  # its share of the posterior, with a 95% interval
    mass_lower: float
    mass_upper: float
    prevalence: list[float]  # (K,)
    same_classes: bool
    same_conclusion: bool
    error: str  # why the comparison failed; the rest are then absent
    kind: NotRequired[str]  # of contrast, as "ratio"
    # Rows of its frame: `class`, `reference`, any `across` and `level`, the `ESTIMATE`, `p_value`.
    # Each also has its class's `prevalence`; and `same_side`, which says that its interval is above
    # no effect, below it or astride it, just as under the described solution.
    contrasts: NotRequired[list[dict[str, float | str]]]
    p_value: NotRequired[float]  # that the classes differ
    interaction_p_value: NotRequired[float]


@dataclass(frozen=True, eq=False)
class Table(ABC):
    """A subclass is a kind of table."""

    kind: ClassVar[str]  # names its sheet and its files, so it holds no user's text
    figure: ClassVar[str] = ""  # the kind of figure that draws it, if any

    result: Result
    frame: pd.DataFrame  # as the user gets it, with its `attrs`
    sample: Sample = field(default_factory=Sample)

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    def note(self) -> str:
        """How to read it."""
        return ""

    @property
    def sheet(self) -> pd.DataFrame:
        """What a workbook holds of it."""
        return self.frame


class Listing(Table):
    """One estimate a row, as of each group or each item."""

    key: ClassVar[str]  # the frame's column that names the rows
    quantity: ClassVar[str]  # what is estimated, as a heading

    @property
    def labels(self) -> list[str]:
        return self.frame[self.key].tolist()


class Scale(Enum):
    """What a row's numbers are, which decides the axis that a figure gives them."""

    NUMBER = auto()
    SHARE = auto()  # from 0 to 1
    DIFFERENCE = auto()  # 0 is no effect
    RATIO = auto()  # 1 is no effect


@dataclass(frozen=True, eq=False)
class Row:
    """One quantity, in each class."""

    label: str
    # The columns `ESTIMATE` and `p_value`, indexed by the names of the classes that it has.
    estimates: pd.DataFrame
    scale: Scale
    style: str  # the format of its numbers, as ".2f"
    panel: str  # its title in a figure, which subgroups share; empty if figures leave it out
    against: str = ""  # the name of the class that a contrast is with
    section: str = ""  # a heading over it and its neighbours
    subgroup: str = ""  # whom it is of, as "sex = f"; empty for everyone


class TraitEffect(NamedTuple):
    """What one standard deviation more of the trait does to an outcome."""

    action: str  # in words that the estimate follows, as "multiplies the odds of ill by"
    row: Row  # with one estimate, under the name `TRAIT`


@dataclass(frozen=True, eq=False)
class Comparison(Table):
    """The classes side by side, on other variables. A user may hand its frame back."""

    key: ClassVar[str]  # the column by which its frame is known
    note_is_printed: ClassVar[bool] = True  # by the command that makes it

    def __post_init__(self) -> None:
        self.sample.record(self.frame)

    @property
    @abstractmethod
    def rows(self) -> list[Row]: ...

    @property
    @abstractmethod
    def methods(self) -> list[str]:
        """Sentences for a paper on what was compared, if that was after the fit."""

    @property
    @abstractmethod
    def estimator(self) -> list[str]:
        """Sentences on how. Tables of one kind have many in common."""

    @property
    def classes(self) -> Sequence[int]:
        """Those that have a column, from 0."""
        return range(self.result.n_classes)

    @property
    def headline(self) -> str:
        """What the command that makes it prints above it."""
        return self.title

    @property
    def tests(self) -> dict[str, JointTest]:
        """By what each is a test of. One that could not be made has NaN."""
        return {}

    @property
    def trait_effects(self) -> list[TraitEffect]:
        return []

    @property
    def rivals(self) -> list[UnderRival]:
        return self.frame.attrs.get("rivals", [])

    @property
    def cautions(self) -> list[str]:
        """What the user was warned of when it was made."""
        return self.frame.attrs.get("notes", [])

    @property
    def n_imputations(self) -> int:
        """0 if the data were not imputed."""
        return self.frame.attrs.get("imputations", 0)

    def in_classes(self, row: Row) -> np.ndarray:
        """(classes, 3) a row's `ESTIMATE` for each of `classes`; NaN for one that it lacks."""
        names = [self.result.class_names[k] for k in self.classes]
        return row.estimates.reindex(names)[ESTIMATE].to_numpy(float)

    def references_in(self, contrasts: pd.DataFrame) -> pd.Series:
        """The name of the class that each of these rows is against.

        Frames of earlier releases do not say. Theirs is the first class that has no such row.
        """
        if "reference" in contrasts:
            return as_text(contrasts, "reference")
        compared = set(as_text(contrasts, "class"))
        names = [name for name in self.result.class_names if name not in compared]
        if not names:
            raise InputError(NOT_A_TABLE)
        return pd.Series(names[0], contrasts.index)

    def check(self) -> None:
        """Refuse a user's frame that cannot be shown."""
        named = {*as_text(self.frame, "class"), *as_text(self.frame, "reference")}
        if not named <= {"", *self.result.class_names}:
            raise InputError(NOT_A_TABLE)
        if any(row.estimates.index.has_duplicates for row in self.rows):
            raise InputError(NOT_A_TABLE)


def as_text(frame: pd.DataFrame, column: str) -> pd.Series:
    """Empty where there is no value. A file gives numbers back as floats, if some are empty."""
    if column not in frame:
        return pd.Series("", frame.index)
    values = frame[column].convert_dtypes()
    return values.astype(str).where(values.notna(), "")


def by_class(part: pd.DataFrame) -> pd.DataFrame:
    """A row's `estimates`, from its part of the frame."""
    return part.set_index(as_text(part, "class")).reindex(columns=[*ESTIMATE, "p_value"])


def exponentiated(part: pd.DataFrame, step: float = 1) -> pd.DataFrame:
    """Rows of coefficients as ratios, for this `step` in their term."""
    with np.errstate(over="ignore"):
        return part.assign(**{name: np.exp(step * part[name]) for name in ESTIMATE})
