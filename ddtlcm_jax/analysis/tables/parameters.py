"""The tables of the fit's own parameters: the classes, the variances, and each extension's."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from ...draws.result import Result
from ...wording import listing, plural
from .. import estimates, prediction, trait
from .table import Listing, Sample


class OfFit(Listing):
    """A table that needs nothing but the fit."""

    @staticmethod
    @abstractmethod
    def estimate(result: Result) -> pd.DataFrame: ...

    @classmethod
    def of(cls, result: Result) -> Self:
        return cls(result, cls.estimate(result), Sample.of(result.data))


class Classes(OfFit):
    kind = "Classes"
    key = "class"
    quantity = "Prevalence"
    title = "Each class's share of the population, and the people assigned"

    @staticmethod
    def estimate(result: Result) -> pd.DataFrame:
        return estimates.prevalence(result).assign(assigned=prediction.assigned_sizes(result))


class Variances(OfFit):
    kind = "Variances"
    key = "group"
    quantity = "Variance"
    figure = "variances"
    title = "The variance of each group's log-odds"

    @staticmethod
    def estimate(result: Result) -> pd.DataFrame:
        return estimates.variances(result)


class OfExtension(OfFit):
    """An extension's estimate for each item.

    Once it is in `catalogue.EXTENSIONS`, it has a CSV file and a sheet. One that names a `figure`
    has a forest plot, a section of the page and its strongest items in the terminal's summary. One
    that does not is folded away, under the page's account of the data.
    """

    key = "item"
    parameter: ClassVar[str]  # the field of the draws that only a fit with this extension has
    subject: ClassVar[str]  # one word, as "trait"
    heading: ClassVar[str]  # on the page
    introduction: ClassVar[str]  # on the page
    caption: ClassVar[str] = ""  # of the figure

    @classmethod
    def is_in(cls, result: Result) -> bool:
        return getattr(result.draws, cls.parameter) is not None

    @property
    def finding(self) -> str:
        """What these estimates say of this fit, if anything."""
        return ""

    def strongest(self, n_items: int) -> pd.DataFrame:
        """The frame's rows that are furthest from 0."""
        return self.frame.loc[self.frame["mean"].abs().nlargest(n_items).index]


class Loadings(OfExtension):
    kind = "Loadings"
    quantity = "Loading"
    figure = "loadings"
    parameter = "slope"
    subject = "trait"

    title = "Log-odds of the next level up, for one SD of the trait"
    heading = "The trait"
    introduction = (
        "Within a class, people differ on one continuous trait that moves all their answers. The "
        "profiles are averages over it."
    )
    caption = (
        "How much a standard deviation of the trait raises the log-odds of each level against the "
        "one before, within a class."
    )

    @staticmethod
    def estimate(result: Result) -> pd.DataFrame:
        return trait.loadings(result)

    @property
    def finding(self) -> str:
        """Whether the classes are still needed beside the trait."""
        if self.result.n_classes == 1:
            return ""
        n_items = trait.items_beyond_trait(self.result)
        if n_items.all():
            return (
                "The classes are needed beside the trait: every two differ clearly on at least "
                f"{plural(n_items.min(), 'item')}, in ways that the trait cannot explain."
            )
        names = listing(np.compress(n_items == 0, self.result.class_names).tolist())
        return (
            f"Not every class may be needed beside the trait: classes {names} each differ from "
            "another only as the trait would make them. Compare fewer with 'ddtlcm select --trait'."
        )


class Habits(OfExtension):
    kind = "Habits"
    quantity = "Habit"
    parameter = "habit"
    subject = "habit"

    title = "The chance that a second recall repeats the first"
    heading = "How alike a person’s recalls are"
    introduction = (
        "The counts above are of each person’s first answer. An item’s habit is the chance that a "
        "second recall simply repeats the first."
    )

    @staticmethod
    def estimate(result: Result) -> pd.DataFrame:
        return trait.habits(result)
