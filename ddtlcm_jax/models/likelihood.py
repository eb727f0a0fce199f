"""The likelihood of a person's answers, and Bayes' rule for their class.

It is put together here and nowhere else: for the kernel, the NumPyro model and every analysis, on
JAX's arrays or NumPy's. A person is in one of K × Q *states*: a class, and a node of any trait.
Their answers are coded as *marks*, of 0 or 1, on some layers of cells. In every model,

    p(y_i) = Σ_s exp(log_states[s, i] + Σ_m log_cells[s, m] marks[i, m]) / totals_i,

so the work is one product of matrices. Given everyone's state it needs only the *counts* of the
marks in each state, and the log-likelihood is Σ counts × log_cells, less the totals.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ..trees.tree import AnyArray, product
from .declarations import Extension, Given, Values
from .paper import log_centres
from .parameters import BY_CATEGORY, in_draws, in_model
from .recalls import layers

# By judgement. Odds under exp(−60) add nothing to 1, and far smaller ones are subnormal and slow.
_NEGLIGIBLE = -60.0


@dataclass(frozen=True, eq=False)
class Likelihood:
    """At one value of the parameters, or with leading axes (...) at several.

    Each part is computed when it is first asked for. So under JAX, make it in the traced function
    that uses it.
    """

    extensions: list[Extension]
    given: Given
    recorded: Values  # the extensions' parameters
    log_pi: AnyArray  # (..., K) before any extension shifts it
    log_centre: AnyArray  # (..., K, cells) log θ, likewise
    logits: AnyArray  # the same up to a constant for each item, which may be quicker to compute

    @classmethod
    def at(cls, values: Values, given: Given) -> "Likelihood":
        """At the sampled parameters, which are JAX's arrays."""
        extensions = in_model(given)
        recorded: dict[str, AnyArray] = {}
        for extension in extensions:
            recorded |= extension.record(values, given)
        log_centre, logits = given.items.log_theta(values["eta"]), given.items.logits(values["eta"])
        return cls(extensions, given, recorded, values["log_pi"], log_centre, logits)

    @classmethod
    def of_draws(cls, recorded: Values, given: Given) -> "Likelihood":
        """At a fit's draws (S, ...), which are NumPy's arrays. See `Given.for_draws`."""
        cells = {name: x[..., None, :] for name, x in recorded.items() if name in BY_CATEGORY}
        recorded = {**recorded, **cells}
        log_centre, log_pi = log_centres(recorded)
        return cls(in_draws(recorded), given, recorded, log_pi, log_centre, log_centre)

    @cached_property
    def shifts(self) -> list[AnyArray]:
        """What extensions add to the logits."""
        shifts = (part.shift_logits(self.recorded, self.given) for part in self.extensions)
        return [shift for shift in shifts if shift is not None]

    @cached_property
    def log_theta(self) -> AnyArray:
        """(..., K, Q, layers, cells) log p(level | state) of any one answer; 0 in unused cells."""
        if not self.shifts:
            return self.log_centre[..., None, None, :, :]
        return self.given.items.normalise(sum(self.shifts, self.logits[..., None, None, :, :]))

    @cached_property
    def mean_theta(self) -> AnyArray:
        """(..., K, cells) p(level | class), with the extensions' shifts averaged out."""
        theta = self.log_theta.__array_namespace__().exp(self.log_theta)
        for extension in self.extensions:
            theta = extension.average(theta, self.given)
        return theta[..., 0, 0, :, :]

    @cached_property
    def log_cells(self) -> AnyArray:
        """(..., K, Q, layers, cells) what each mark adds to the log-likelihood, in each state."""
        log_cells = self.log_theta
        for extension in self.extensions:
            log_cells = extension.log_cells(log_cells, self.recorded, self.given)
        return log_cells

    @cached_property
    def log_totals(self) -> AnyArray | None:
        """(..., R, J) what a person's rth answer to an item takes from it; None if nothing."""
        parts = (part.log_totals(self.recorded, self.given) for part in self.extensions)
        totals = [total for total in parts if total is not None]
        return sum(totals[1:], totals[0]) if totals else None

    def log_membership(self, columns: Values) -> AnyArray:
        """(..., K, n) log p(class) of the n people with these columns; n is 1 if all share it."""
        log_pi = self.log_pi[..., None]
        for extension in self.extensions:
            log_pi = extension.log_membership(log_pi, self.recorded, columns)
        return log_pi

    def log_states(self, columns: Values) -> AnyArray:
        """(..., K Q, n) likewise log p(state), class by class."""
        log_pi = self.log_membership(columns)
        log_nodes = np.log(node_shares(self.extensions, self.given))
        log_states = log_pi[..., None, :] + log_nodes[:, None]
        return log_states.reshape(*log_pi.shape[:-2], -1, log_pi.shape[-1])

    def of_people(self, y: AnyArray, columns: Values) -> tuple[AnyArray, AnyArray]:
        """p(state | y_i) as (..., K Q, n) and log p(y_i) as (..., n), from levels `y` (n, R, J)."""
        n_people, draws = len(y), self.log_pi.shape[:-1]
        if self.log_totals is None:
            y = y[:, :1]  # a model without recalls reads only the first
        marks = mark_answers(self.extensions, y, self.given._replace(columns=columns))
        marks = marks.astype(self.log_cells.dtype)

        log_answers = product(self.log_cells.reshape(-1, marks.shape[1]), marks.T)
        log_answers = log_answers.reshape(*draws, -1, n_people)
        states, loglik = classify(log_answers, self.log_states(columns))
        if self.log_totals is None:
            return states, loglik
        answered = mark_recalls(y).reshape(n_people, -1).astype(marks.dtype)
        return states, loglik - product(self.log_totals.reshape(*draws, -1), answered.T)


def node_shares(extensions: list[Extension], given: Given) -> np.ndarray:
    """(Q,) the chance of each of a class's states. Without a trait, Q is 1."""
    return reduce(np.kron, (extension.node_shares(given) for extension in extensions))


def mark_answers(extensions: list[Extension], y: AnyArray, given: Given) -> AnyArray:
    """(N, layers × cells) bool, from levels (N, R, J) with −1 for an empty cell."""
    marks = given.items.one_hot(y)
    for extension in extensions:
        marks = extension.mark(marks, given)
    return marks.reshape(len(y), -1)


def mark_recalls(y: AnyArray) -> AnyArray:
    """(N, R, J) bool: whether each person gave an rth answer to each item. See `log_totals`."""
    return layers(y >= 0)


def classify(log_answers: AnyArray, log_prior: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Bayes' rule: p(state | y_i) as (..., states, N), and log p(y_i) as (..., N).

    `log_answers` (..., states, N) is log p(y_i | state). NumPy overwrites it. `log_prior` is
    (..., states), or (..., states, N) if people differ in it.
    """
    xp = log_answers.__array_namespace__()
    joint = log_answers
    joint += log_prior if log_prior.ndim == joint.ndim else log_prior[..., None]
    top = xp.max(joint, axis=-2, keepdims=True)
    joint -= top
    odds = xp.exp(xp.maximum(joint, _NEGLIGIBLE))
    total = xp.sum(odds, axis=-2, keepdims=True)
    odds /= total
    return odds, (top + xp.log(total))[..., 0, :]
