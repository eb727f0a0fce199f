"""What every table of results knows, and the two shapes that one can have."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import ClassVar, NotRequired, TypedDict

import numpy as np
import pandas as pd

from ...draws.result import Result
from ...errors import InputError
from ...survey.responses import Responses
from ...wording import describe_where

ESTIMATE = ["mean", "lower", "upper"]
NOT_A_TABLE = (
    "This is not a table from this fit's describe, membership_effects or outcome. Give one as "
    "they return it."
)
# Both by judgement.
NARROW = 0.1  # an interval narrower than this needs a third decimal
_NO_ERROR = 1e-8  # a standard error under this is rounding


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


# The next two are kept in a frame's `attrs`, so they are plain data: pandas copies and compares
# those, and writes them as JSON.


class JointTest(TypedDict):
    """That the classes differ."""

    F: float
    df1: int
    df2: int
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
    contrasts: NotRequired[list[dict[str, float | str]]]  # `class`, and the `ESTIMATE`
    p_value: NotRequired[float]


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
    estimates: pd.DataFrame  # the columns `ESTIMATE`, indexed by the names of the classes it has
    scale: Scale
    style: str  # the format of its numbers, as ".2f"
    panel: str  # its title in a figure; empty if figures leave it out


class Comparison(Table):
    """The classes side by side, on other variables. A user may hand its frame back."""

    key: ClassVar[str]  # the column by which its frame is known
    note_is_printed: ClassVar[bool] = False  # by the command that makes it

    @property
    @abstractmethod
    def rows(self) -> list[Row]: ...

    @property
    @abstractmethod
    def methods(self) -> list[str]:
        """Sentences for a paper on how it was made, if that was after the fit."""

    @property
    def classes(self) -> range:
        """Those that have a column, from 0."""
        return range(self.result.n_classes)

    @property
    def headline(self) -> str:
        """What the command that makes it prints above it."""
        return self.title

    @property
    def test(self) -> JointTest | None:
        """None if there is none, or it could not be made."""
        test = self.frame.attrs.get("test")
        return test if test and math.isfinite(test["p_value"]) else None

    @property
    def rivals(self) -> list[UnderRival]:
        return self.frame.attrs.get("rivals", [])

    def across(self, row: Row) -> np.ndarray:
        """(classes, 3) a row's `ESTIMATE` for each of `classes`; NaN for one that it lacks."""
        names = [self.result.class_names[k] for k in self.classes]
        return row.estimates.reindex(names).to_numpy(float)

    def check(self) -> None:
        """Refuse a user's frame that cannot be shown."""
        if not set(class_names_in(self.frame)) <= {"", *self.result.class_names}:
            raise InputError(NOT_A_TABLE)
        if any(row.estimates.index.has_duplicates for row in self.rows):
            raise InputError(NOT_A_TABLE)


def class_names_in(frame: pd.DataFrame) -> pd.Series:
    """Each row's class as text, or "". A file gives numbers back as floats, if some are empty."""
    column = frame["class"].convert_dtypes()
    return column.astype(str).where(column.notna(), "")


def by_class(part: pd.DataFrame) -> pd.DataFrame:
    """A row's `estimates`, from its part of the frame."""
    return part.set_index(class_names_in(part))[ESTIMATE]


def style_of_means(part: pd.DataFrame) -> str:
    """To two digits of the least standard error."""
    error = part["sd"].min() if "sd" in part else 0
    decimals = max(0, 1 - math.floor(math.log10(error))) if error > _NO_ERROR else 2
    return f",.{decimals}f"


def style_of_ratios(part: pd.DataFrame) -> str:
    """A year of age moves the odds by little, and needs a further digit."""
    return ".3f" if (part["upper"] - part["lower"]).min() < NARROW else ".2f"
