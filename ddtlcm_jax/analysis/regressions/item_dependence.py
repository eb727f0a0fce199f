"""Whether a variable is made from the items, as grams of nuts are, or a score of the whole diet.

The answers then tell of it even once the state is known, which the regressions assume that they do
not. It shows as a large partial R² of the variable's ranks on the answers, beyond what people's
probabilities of the classes and their trait explain.
"""

from typing import NamedTuple

import numpy as np

from ...draws.result import evenly_spaced
from .evidence import Evidence
from .membership_model import normalised
from .sample import Sample

# Partial R², by judgement. Leaving an item out costs little, so that is done early. Dependence on
# many items is only told of, until it is so strong that the answers all but decide the variable.
OF_ONE_ITEM = 0.05
NOTICEABLE = 0.03
OF_ALL_ITEMS = 0.3
BY_CHANCE = 1e-5  # and its F test must have a smaller p-value, since many items are tried
MOST_LEFT_OUT = 1 / 3  # of the items: the rest must still tell the classes apart

MOST_PEOPLE = 3000  # who are looked at; dependence of this size shows in far fewer
ROUNDING = 1e-9  # of a sum of squares, relative to the number of people


class Dependence(NamedTuple):
    """What one variable is made from."""

    items: tuple[int, ...] = ()  # a few of the items
    on_many: bool = False  # or so many that they cannot be left out
    rest: float = 0.0  # what the other items explain of it together, if that is noticeable

    def __bool__(self) -> bool:
        return bool(self.items) or self.on_many


def dependences(evidence: Evidence, sample: Sample, variables: np.ndarray) -> list[Dependence]:
    """One for each of the variables (N, V)."""
    from scipy.stats import rankdata

    answers, states = evidence.answers, evidence.states
    if len(states.trait) == 1:  # there is nothing to be mistaken about
        return [Dependence()] * variables.shape[1]
    people = np.arange(answers.n_people).repeat(answers.people.count * sample.used)
    people = people[evenly_spaced(len(people), MOST_PEOPLE)]

    probabilities = normalised(evidence.likelihood[people] * states.shares(evidence.pi))
    of_state = probabilities @ np.column_stack([states.in_class, states.trait])
    by_recall = answers.indicators(answers.recalls[people])  # (n, R, D)
    indicators = by_recall.reshape(len(people), -1).astype(float)
    item_of = np.tile(answers.category_item, by_recall.shape[1])
    ranks = rankdata(variables[people], axis=0) / len(people)

    state_basis = _basis(of_state)
    indicators = _without(state_basis, indicators)
    by_item = [_basis(indicators[:, item_of == item]) for item in range(len(answers.items))]
    of_all_items = _basis(indicators)
    freedom = len(people) - state_basis.shape[1]
    return [
        _dependence(residual, by_item, of_all_items, freedom)
        for residual in _without(state_basis, ranks).T
    ]


def _dependence(
    residual: np.ndarray, by_item: list[np.ndarray], of_all_items: np.ndarray, freedom: int
) -> Dependence:
    """Take out the item that explains most of the residual (n,), until none explains much.

    The items come as orthonormal bases (n, ...) of their answers. Given the state they are all but
    uncorrelated, so each can be taken out by itself.
    """
    items: list[int] = []
    n_taken_out = 0
    while True:
        shares = [
            0.0 if item in items else _share(residual, basis, basis.shape[1], freedom - n_taken_out)
            for item, basis in enumerate(by_item)
        ]
        if max(shares) <= OF_ONE_ITEM:
            break
        items.append(int(np.argmax(shares)))
        taken_out = _basis(np.hstack([by_item[item] for item in items]))
        residual = _without(taken_out, residual)
        n_taken_out = taken_out.shape[1]

    n_left = of_all_items.shape[1] - n_taken_out
    share_of_rest = _share(residual, of_all_items, n_left, freedom - n_taken_out)
    if share_of_rest > OF_ALL_ITEMS or len(items) > MOST_LEFT_OUT * len(by_item):
        return Dependence(on_many=True)
    return Dependence(tuple(sorted(items)), rest=share_of_rest * (share_of_rest > NOTICEABLE))


def _share(residual: np.ndarray, basis: np.ndarray, n_terms: int, freedom: int) -> float:
    """The adjusted R² of a residual (n,) on a basis that adds so many terms, or 0 if by chance."""
    from scipy.special import betainc

    total = residual @ residual
    freedom_left = freedom - n_terms
    if n_terms < 1 or freedom_left < 1 or total < ROUNDING * len(residual):
        return 0.0
    unexplained = np.clip(1 - np.sum((residual @ basis) ** 2) / total, 0, 1)
    p_value = betainc(freedom_left / 2, n_terms / 2, unexplained)  # that of the F test
    return float(1 - unexplained * freedom / freedom_left) if p_value < BY_CHANCE else 0.0


def _basis(columns: np.ndarray) -> np.ndarray:
    """(n, rank) orthonormal columns that span these (n, M)."""
    squares, axes = np.linalg.eigh(columns.T @ columns)
    kept = squares > ROUNDING * len(columns)
    return columns @ (axes[:, kept] / np.sqrt(squares[kept]))


def _without(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Values (n, ...) less their projection on an orthonormal basis (n, rank)."""
    return values - basis @ (basis.T @ values)
