"""A distribution of trees' shapes that resembles some sampled trees, and excludes none.

A *shape* says which clades part, in order of time. Read backward from the leaves, it is K − 1 joins
of two clades. Each join is chosen among the pairs that are then free, with odds in proportion to
how often the sampled trees joined that pair when they could have.
"""

from collections import Counter
from itertools import combinations
from typing import TypeAlias

import numpy as np

from .tree import Tree

Pair: TypeAlias = tuple[int, int]  # two clades as bit sets, the lesser first


def latest_first(trees: Tree) -> Tree:
    """Trees (S, K − 1) with their divergences in order from the leaves, and `left` < `right`."""
    order = np.lexsort((trees.left | trees.right, -trees.depth))
    left, right, depth = (np.take_along_axis(field, order, axis=1) for field in trees)
    return Tree(np.minimum(left, right), np.maximum(left, right), depth)


class Shapes:
    """Fitted to trees (S, K − 1). All trees here are `latest_first`."""

    def __init__(self, trees: Tree) -> None:
        self._leaves = frozenset(1 << leaf for leaf in range(trees.n_leaves))
        self._joined: Counter[Pair] = Counter()  # how often each pair was joined
        self._possible: Counter[Pair] = Counter()  # and at how many steps it could have been
        self._choices: dict[frozenset[int], dict[Pair, float]] = {}  # a cache for `_chances`
        for joins, count in Counter(_joins(trees)).items():
            clades = self._leaves
            for pair in joins:
                self._joined[pair] += count
                self._possible.update(dict.fromkeys(combinations(sorted(clades), 2), count))
                clades = _after(clades, pair)

    def sample(self, rng: np.random.Generator, depth: np.ndarray) -> Tree:
        """Trees with these depths (S, K − 1)."""
        sides = np.empty((*depth.shape, 2), np.int32)
        for draw, uniforms in enumerate(rng.random(depth.shape).tolist()):
            clades = self._leaves
            for step, uniform in enumerate(uniforms):
                pair = _choose(self._chances(clades), uniform)
                sides[draw, step] = pair
                clades = _after(clades, pair)
        return Tree(sides[..., 0], sides[..., 1], depth)

    def log_probability(self, trees: Tree) -> np.ndarray:
        """(S,) of each tree's shape."""
        chances = np.empty(trees.depth.shape)
        for draw, joins in enumerate(_joins(trees)):
            clades = self._leaves
            for step, pair in enumerate(joins):
                chances[draw, step] = self._chances(clades)[pair]
                clades = _after(clades, pair)
        return np.log(chances).sum(axis=1)

    def _chances(self, clades: frozenset[int]) -> dict[Pair, float]:
        """Of each next join. One imaginary tree, which joins at random, keeps all above 0."""
        if clades not in self._choices:
            pairs = list(combinations(sorted(clades), 2))
            odds = [(self._joined[x] + 1 / len(pairs)) / (self._possible[x] + 1) for x in pairs]
            self._choices[clades] = dict(zip(pairs, np.divide(odds, sum(odds)), strict=True))
        return self._choices[clades]


def _choose(chances: dict[Pair, float], uniform: float) -> Pair:
    for pair, chance in chances.items():
        uniform -= chance
        if uniform < 0:
            return pair
    return pair  # the last: rounding left the chances' sum just under 1


def _joins(trees: Tree) -> list[tuple[Pair, ...]]:
    """Each tree's joins, in order."""
    sides = zip(trees.left.tolist(), trees.right.tolist(), strict=True)
    return [tuple(zip(left, right, strict=True)) for left, right in sides]


def _after(clades: frozenset[int], pair: Pair) -> frozenset[int]:
    """The clades that are free once this pair has been joined."""
    return clades.difference(pair) | {pair[0] | pair[1]}
