"""How columns become a matrix of covariates. It is kept as data, and never as code."""

from typing import NamedTuple

import numpy as np

FUNCTIONS = {"log": np.log, "log2": np.log2, "log10": np.log10, "log1p": np.log1p, "sqrt": np.sqrt}


class Factor(NamedTuple):
    """One column, as a formula uses it."""

    column: str
    function: str = ""  # "C", "I", one of FUNCTIONS, or none
    power: int = 1
    reference: str | None = None  # the level that the formula names in C(...)

    @property
    def name(self) -> str:
        if self.power != 1:
            return f"I({self.column}**{self.power})"
        if self.function in FUNCTIONS:
            return f"{self.function}({self.column})"
        return self.column


class Coding(NamedTuple):
    """A factor as the data resolved it. A number has no levels."""

    factor: Factor
    levels: tuple[str, ...] = ()  # (L,) as shown
    keys: tuple[str, ...] = ()  # (L,) of the levels' values as stored
    reference: int = 0  # the level that the others are set against

    def name(self, level: int | None) -> str:
        """Such as "log(age)" for a number, and "sex[F]" for a level."""
        return self.factor.name if level is None else f"{self.factor.name}[{self.levels[level]}]"


# A column of the matrix is a product. Each part gives the place of a coding, and the level whose
# indicator is taken, or None for the number itself.
Product = tuple[tuple[int, int | None], ...]


class Terms(NamedTuple):
    """All that it takes to code any rows alike. There is no term for the intercept."""

    formula: str = ""  # for showing only
    codings: tuple[Coding, ...] = ()  # (F,)
    products: tuple[Product, ...] = ()  # (P,)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(coding.factor.column for coding in self.codings))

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
        x = np.ones((len(values), len(self.products)))
        for p, product in enumerate(self.products):
            for f, level in product:
                x[:, p] *= values[:, f] if level is None else values[:, f] == level
        x[np.isnan(values).any(axis=1)] = np.nan
        return x
