"""How columns become a matrix of covariates. It is kept as data, and never as code."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from . import arithmetic
from .arithmetic import FUNCTIONS, Expression, Operation
from .splines import natural_basis


class Factor(NamedTuple):
    """One variable of a formula: a column, or a function of columns."""

    argument: Expression  # with "C" or no function, it is the name of a column
    function: str = ""  # "C", "I", "ns", one of FUNCTIONS, or none
    reference: str | None = None  # the level that the formula names in C(...)
    df: int = 0  # how many columns a spline has

    @property
    def columns(self) -> list[str]:
        return arithmetic.columns_in(self.argument)

    @property
    def column(self) -> str:
        """The first; a category has no other."""
        return self.columns[0]

    @property
    def number(self) -> Expression:
        """What is computed of each row, if this is no category. A spline is then made of it."""
        if self.function in FUNCTIONS:
            return Operation(self.function, (self.argument,))
        return self.argument

    @property
    def name(self) -> str:
        text = arithmetic.written(self.number)
        if self.df:
            return f"ns({text}, {self.df})"
        is_arithmetic = self.function == "I" and not isinstance(self.argument, str)
        return f"I({text})" if is_arithmetic else text

    def respelled(self, spelling: Mapping[str, str]) -> "Factor":
        """With other names for its columns."""
        return self._replace(argument=arithmetic.respelled(self.argument, spelling))


class Coding(NamedTuple):
    """A factor as the data resolved it. Only a category has levels, and only a spline has knots."""

    factor: Factor
    levels: tuple[str, ...] = ()  # (L,) as shown
    keys: tuple[str, ...] = ()  # (L,) of the levels' values as stored
    reference: int = 0  # the level that the others are set against
    knots: tuple[float, ...] = ()  # (df + 1,) ascending, with the two outer ones

    def name(self, part: int | None) -> str:
        """Such as "log(age)" for a number, "sex[F]" for a level, and "ns(age, 3)[1]"."""
        if part is None:
            return self.factor.name
        return f"{self.factor.name}[{part + 1 if self.knots else self.levels[part]}]"

    def to_stored(self) -> list:
        """For JSON. The 1 is where earlier fits have a power, and a spline's fields come last."""
        argument, function, reference, df = self.factor
        stored = [[argument, function, 1, reference], self.levels, self.keys, self.reference]
        return [*stored, self.knots] if df else stored

    @classmethod
    def from_stored(cls, stored: list) -> "Coding":
        (argument, function, power, named), levels, keys, reference, *of_spline = stored
        argument = arithmetic.from_stored(argument)
        if power != 1:
            argument = Operation("**", (argument, float(power)))
        knots = tuple(of_spline[0]) if of_spline else ()
        factor = Factor(argument, function, named, df=max(len(knots) - 1, 0))
        return cls(factor, tuple(levels), tuple(keys), reference, knots)


# A column of the matrix is a product. Each part gives the place of a coding, and the level whose
# indicator is taken, or the column of a spline's basis, or None for the number itself.
Product = tuple[tuple[int, int | None], ...]


class Terms(NamedTuple):
    """All that it takes to code any rows alike. There is no term for the intercept."""

    formula: str = ""  # for showing only
    codings: tuple[Coding, ...] = ()  # (F,)
    products: tuple[Product, ...] = ()  # (P,)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for x in self.codings for name in x.factor.columns))

    @property
    def names(self) -> tuple[str, ...]:
        """(P,) such as "age:sex[F]"."""
        return tuple(
            ":".join(self.codings[f].name(level) for f, level in product)
            for product in self.products
        )

    @property
    def references(self) -> dict[str, str]:
        """By column, the level that the others are set against."""
        return {
            coding.factor.column: coding.levels[coding.reference]
            for coding in self.codings
            if coding.levels
        }

    def matrix(self, values: np.ndarray) -> np.ndarray:
        """(N, P), from (N, F) each factor's number or level. A row with any NaN is all NaN."""
        bases = {
            f: natural_basis(values[:, f], coding.knots)
            for f, coding in enumerate(self.codings)
            if coding.knots
        }
        x = np.ones((len(values), len(self.products)))
        for p, product in enumerate(self.products):
            for f, part in product:
                if f in bases:
                    x[:, p] *= bases[f][:, part]
                else:
                    x[:, p] *= values[:, f] if part is None else values[:, f] == part
        x[np.isnan(values).any(axis=1)] = np.nan
        return x

    def to_stored(self) -> list:
        """For JSON."""
        if not self.products:
            return []
        return [self.formula, [coding.to_stored() for coding in self.codings], self.products]

    @classmethod
    def from_stored(cls, stored: list | None) -> "Terms":
        """From a fit of any format."""
        if not stored:
            return cls()
        formula, codings, products = stored
        return cls(
            formula,
            tuple(map(Coding.from_stored, codings)),
            tuple(tuple((f, part) for f, part in product) for product in products),
        )
