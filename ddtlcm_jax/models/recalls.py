"""Recalls: a person answers each item on up to R occasions, and tends to repeat themselves.

The answers are draws from Pólya's urn, so they are Dirichlet-multinomial about θ. After t answers
to item j, n of which were some level, the next is that level with the chance

    ((1 − h_j) θ + n h_j) / (1 − h_j + t h_j),        h_j ~ Uniform(0, MAX_HABIT).

Any one answer has the chances θ, and a second repeats the first with the chance h_j, its *habit*,
or more. The numerators' logarithms sum over *layers*: layer n marks the levels that a person gave
more than n times. So the log-likelihood is still one product of matrices, less the denominators.
"""

from dataclasses import dataclass

import numpy as np

from ..trees.tree import AnyArray
from .declarations import Extension, Given, Parameter, Statements, Values, declare
from .supports import Interval

# Both by judgement. At a habit of 1, a change of answer would be impossible.
MAX_HABIT = 0.99
FIRST_HABIT = 0.2
_FLOOR = 1e-37  # about float32's least normal number: it keeps the logarithm of an empty urn finite


@dataclass(frozen=True, eq=False, kw_only=True)
class Recorded:
    habit: AnyArray = declare("Habits", "item")


class Recalls(Extension):
    """A fit with habits may be applied to people with one recall. Its likelihood is then plain."""

    parameters = (
        Parameter(
            "habit",  # (J,)
            start=lambda given: np.full(given.items.n_items, FIRST_HABIT),
            support=Interval(MAX_HABIT),
            acts_on="profiles",
        ),
    )
    shows_in = "habit"

    def applies(self, given: Given) -> bool:
        return given.n_recalls is not None

    def priors(self, earlier: Statements, values: Values, given: Given) -> Statements:
        from .priors import Uniform

        yield from earlier
        yield "habit", Uniform(MAX_HABIT, given.items.n_items)

    def log_cells(self, log_cells: AnyArray, recorded: Values, given: Given) -> AnyArray:
        if given.n_recalls is None:
            return log_cells
        theta = log_cells.__array_namespace__().exp(log_cells)[..., None, :, :]
        habit = given.items.of_items(recorded["habit"])[..., None, None, None, None, :, :]
        times_given = np.arange(given.n_recalls, dtype=np.float32)[:, None, None]
        log_weights = _log_weight(theta, habit, times_given)  # each layer has become R
        return log_weights.reshape(*log_cells.shape[:-3], -1, *log_cells.shape[-2:])

    def mark(self, marks: AnyArray, given: Given) -> AnyArray:
        return marks if given.n_recalls is None else layers(marks)

    def log_totals(self, recorded: Values, given: Given) -> AnyArray | None:
        if given.n_recalls is None:
            return None
        earlier_answers = np.arange(given.n_recalls, dtype=np.float32)[:, None]
        return _log_weight(1, recorded["habit"][..., None, :], earlier_answers)

    def count(self, recorded: Values, n_levels: np.ndarray) -> int:
        """One for each item whose answers can vary."""
        return int((n_levels > 1).sum())


def layers(flags: AnyArray) -> AnyArray:
    """From booleans (N, R, n) for each recall: whether more than 0, 1, … of the recalls have it."""
    n_recalls = flags.shape[1]
    return flags.sum(axis=1, keepdims=True) > np.arange(n_recalls)[:, None]


def _log_weight(theta: AnyArray, habit: AnyArray, times_given: AnyArray) -> AnyArray:
    """Of a level in the urn. With θ = 1 and all earlier answers, of the whole urn."""
    return habit.__array_namespace__().log((1 - habit) * theta + times_given * habit + _FLOOR)
