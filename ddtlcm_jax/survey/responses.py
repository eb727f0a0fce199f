"""Validated, coded answers: what every reader returns and every fit takes."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral

import numpy as np

from ..errors import InputError
from ..options import MAX_CLASSES
from ..wording import listing, plural
from . import summary
from .design import Design
from .people import People
from .recipe import Recipe


@dataclass(frozen=True, eq=False, repr=False)
class Responses:
    """What `read_responses` returns: N people's answers to J items in G groups.

    A *category* is one level of one item. The D categories run through the items in order, and
    through each item's levels in order.

    Attributes
    ----------
    codes
        (N, J) each answer's place among its item's levels, from 0; −1 for an empty cell.
    items, levels, baseline
        (J,) each item's name, its levels in order, and the place of its baseline among them.
    groups, membership
        (G,) the groups' names; and (J, G) whether each item is in each.
    """

    codes: np.ndarray  # (N, J) int16: index into the item's levels, or −1 for an empty cell
    items: tuple[str, ...]  # (J,) column names
    labels: tuple[str, ...]  # (J,) longer names for figures; the column name if none was given
    levels: tuple[tuple[str, ...], ...]  # (J,) spelled as in the input; may be one, or none
    baseline: tuple[int, ...]  # (J,) index of the level that the log-odds are taken against
    groups: tuple[str, ...]  # (G,)
    membership: np.ndarray  # (J, G) bool: every item is in at least one group
    people: People
    source: str = ""  # the file's name, without its folder
    left_out: tuple[str, ...] = ()  # columns of the input that play no part
    notes: tuple[str, ...] = ()  # warnings about the data
    recipe: Recipe = field(default_factory=Recipe)  # how the input was read
    design: Design | None = None  # None for a simple sample, and in a fit stored in format 1
    # (N, R − 1, J) int16: the answers of further recalls. An item's answers come before its −1s,
    # so `codes` holds each person's first answer, on whichever occasion they gave it.
    later: np.ndarray | None = None
    cut: tuple[str, ...] = ()  # the items whose levels were cut from amounts
    # (P,) each covariate's name, centre and scale. Plain tuples, as a run's identity hashes them.
    terms: tuple[tuple[str, float, float], ...] = ()

    @property
    def ids(self) -> np.ndarray:
        """(N,) the id column as text, or else the row's number in the input, from 1."""
        return self.people.ids

    @property
    def weights(self) -> np.ndarray | None:
        """(N,) the survey weights, with mean 1."""
        return self.people.weights

    @property
    def n_people(self) -> int:
        """N, the number of rows. With frequencies, each stands for `people.count` people."""
        return len(self.codes)

    @property
    def person_power(self) -> np.ndarray:
        """(N,) the power to which the fit raises the likelihood of one of a row's people.

        Weights of mean 1 would claim the information of an equally weighted sample, and one heavy
        person could then make a class. So the powers sum to Kish's effective sample size.
        """
        effective = self.design is not None and self.design.effective
        return self.people.weight / (self.people.kish if effective else 1)

    @property
    def power(self) -> np.ndarray:
        """(N,) the power of each row's likelihood."""
        return self.people.count * self.person_power

    @property
    def recalls(self) -> np.ndarray:
        """(N, R, J) the answers on every occasion."""
        first = self.codes[:, None]
        return first if self.later is None else np.concatenate([first, self.later], axis=1)

    @property
    def n_levels(self) -> np.ndarray:
        """(J,) how many levels each item has."""
        return np.array([len(levels) for levels in self.levels])

    @property
    def category_item(self) -> np.ndarray:
        """(D,) the item that each category belongs to."""
        return np.repeat(np.arange(len(self.items)), self.n_levels)

    @cached_property
    def n_answers(self) -> np.ndarray:
        """(D,) how many people answered each category's item, each counted by their power."""
        return (self.power @ (self.codes >= 0))[self.category_item]

    @property
    def categories(self) -> list[tuple[str, str]]:
        """(D,) each category's item and level."""
        by_item = zip(self.items, self.levels, strict=True)
        return [(item, level) for item, levels in by_item for level in levels]

    @property
    def answered(self) -> np.ndarray:
        """(N,) whether a person gave any answer."""
        return np.asarray((self.codes >= 0).any(axis=1))

    def one_hot(self, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        """(rows, D) float32 indicators of the answers; an empty cell is all zeros."""
        return self.indicators(self.codes[rows]).astype(np.float32)

    def indicators(self, codes: np.ndarray) -> np.ndarray:
        """Levels (..., J) as booleans (..., D)."""
        level = np.concatenate([np.arange(n) for n in self.n_levels])
        return codes[..., self.category_item] == level

    def standardised(self, rows: slice = slice(None)) -> np.ndarray:
        """(rows, P + 1) float32: the covariates, or 0 if unknown; and last, 1 if unknown."""
        assert self.people.covariates is not None
        _, centre, scale = zip(*self.terms, strict=True)
        x = (self.people.covariates[rows] - centre) / scale
        unknown = np.isnan(x).any(axis=1, keepdims=True)
        return np.hstack([np.where(unknown, 0, x), unknown]).astype(np.float32)

    def known_columns(self) -> dict[str, np.ndarray]:
        """What the model knows of each person, their answers aside: by name, (..., N)."""
        if not self.terms or self.people.covariates is None:
            return {}
        covariates = self.standardised().T
        anyone_lacks_them = covariates[-1].any()
        return {"covariates": covariates if anyone_lacks_them else covariates[:-1]}

    def take(self, rows: slice | np.ndarray) -> "Responses":
        """Some of the people, with the same items and levels; weights are rescaled to mean 1."""
        return self._with_people(rows, self.people.take(rows))

    def answers_of(self, rows: slice | np.ndarray) -> "Responses":
        """Some of the people without weights or a design, for figures of each person alone."""
        covariates = self.people.covariates
        people = People(self.ids[rows], covariates=None if covariates is None else covariates[rows])
        return replace(self._with_people(rows, people), design=None)

    def _with_people(self, rows: slice | np.ndarray, people: People) -> "Responses":
        later = None if self.later is None else self.later[rows]
        return replace(self, codes=self.codes[rows], later=later, people=people)

    @property
    def headline(self) -> str:
        """Such as "100 people, 12 items in 3 groups"."""
        people = plural(int(self.people.count.sum()), "person", "people")
        if self.people.frequency is not None:
            people += f" ({plural(self.n_people, 'row')})"
        return f"{people}, {plural(len(self.items), 'item')} in {plural(len(self.groups), 'group')}"

    def summary(self) -> str:
        """What was read: people, items, levels, missing cells and the columns left out."""
        recipe, recalls = self.recipe, self.recalls
        by_item = zip(self.items, self.levels, strict=True)
        not_cut = {item: levels for item, levels in by_item if item not in self.cut}
        sections = {
            "Selected": summary.selected(self.n_people, recipe),
            "Groups": summary.groups(self.groups, self.items, self.membership),
            "Levels": summary.levels(not_cut),
            "Summed": summary.summed(recipe),
            "Cut": summary.cuts(self.items, recalls, recipe),
            "Recalls": summary.recalls(recalls, self.people),
            "Blank": summary.checkboxes(recipe),
            "Missing": summary.missing(self.items, self.codes, recipe),
            "Id": [recipe.roles.named["id"]] if "id" in recipe.roles.named else [],
            "Weights": summary.weights(self.people, recipe),
            "Design": [self.design.describe(self.people)] if self.design else [],
            "Terms": [listing((name for name, _, _ in self.terms), 12)],
            "Left out": [listing(self.left_out, 20) or "no column"],
        }
        source = f" from {self.source}" if self.source else ""
        return summary.laid_out(f"Read {self.headline}{source}", sections)

    def __repr__(self) -> str:
        return f"<Responses: {self.headline}>"


def check_classes(data: Responses, n_classes: int) -> None:
    """Refuse a number of classes that is past the limit, or that the people cannot fill."""
    flag = "--classes (n_classes= in Python)"
    if isinstance(n_classes, bool) or not isinstance(n_classes, Integral) or n_classes < 1:
        raise InputError(f"{flag} must be a whole number, 1 or more, not {n_classes!r}.")

    informative = data.answered & (data.people.weight > 0)
    n_people = int(data.people.count[informative].sum())
    who = "with any answer" if data.weights is None else "with any answer and a weight above 0"
    source = data.source or "the data"
    if not n_people:
        raise InputError(f"{source} has nobody {who}. Check the rows, the items and the weights.")
    if n_classes > n_people:
        raise InputError(
            f"{flag} is {n_classes}, but {source} has only {plural(n_people, 'person', 'people')} "
            f"{who}. There cannot be more classes than people: ask for at most "
            f"{min(n_people, MAX_CLASSES)}."
        )
    if n_classes > MAX_CLASSES:
        raise InputError(f"{flag} is {n_classes}; the limit is {MAX_CLASSES}. Ask for fewer.")
