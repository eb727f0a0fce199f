"""The model as the paper's supplement tells it, in plain Python and in times t.

It shares no code with the package, so that it can serve as the truth.
"""

import random
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ddtlcm_jax.trees.tree import Tree


@dataclass
class Node:
    leaves: list
    time: float = 1.0
    children: tuple = ()


def leaving_time(start, hazard, divergence):
    """The t at which A(t) − A(start) = c · hazard."""
    if divergence == "linear":  # A(t) = −c log(1 − t)
        return 1 - (1 - start) * np.exp(-hazard)
    return 1 - 1 / (1 / (1 - start) + hazard)  # A(t) = c t / (1 − t)


def send(rng, particle, node, start, c, divergence):
    """Send a particle down the branch from time `start` to `node`; return the new subtree."""
    time = leaving_time(start, rng.expovariate(1) * len(node.leaves) / c, divergence)
    if time < node.time or not node.children:
        return Node([*node.leaves, particle], min(time, 1 - 1e-12), (node, Node([particle])))
    taken, other = node.children
    if rng.random() * len(node.leaves) >= len(taken.leaves):
        taken, other = other, taken
    taken = send(rng, particle, taken, node.time, c, divergence)
    return Node([*node.leaves, particle], node.time, (taken, other))


def divergences(node):
    """(left clade, right clade, time) of every divergence at or below a node."""
    if not node.children:
        return []
    a, b = node.children
    sides = [sum(2**leaf for leaf in child.leaves) for child in (a, b)]
    return [(*sides, node.time), *divergences(a), *divergences(b)]


def draw_trees(seed, n, k, draw_c, divergence, min_gap):
    """c (n,), trees, and their Σ (n, K, K). A late divergence rejects c and the tree together."""
    rng, kept = random.Random(seed), []
    while len(kept) < n:
        c, root = draw_c(rng), Node([0])
        for particle in range(1, k):
            root = send(rng, particle, root, 0.0, c, divergence)
        nodes = divergences(root)
        if all(1 - time >= min_gap for *_, time in nodes):
            kept.append((c, nodes))
    left, right, time = np.array([nodes for _, nodes in kept]).reshape(n, k - 1, 3).T.mT
    tree = Tree(left.astype(np.int32), right.astype(np.int32), -np.log1p(-time))
    return np.array([c for c, _ in kept]), tree, sigma(tree)


def sigma(tree):
    """Σ in float64: the time of the latest divergence that has both leaves below it."""
    k = tree.n_leaves
    below = np.asarray(tree.left | tree.right)[..., None] // 2 ** np.arange(k) % 2
    time = -np.expm1(-np.asarray(tree.depth, np.float64))[..., None, None]
    shared = (below[..., None] * below[..., None, :] * time).max(axis=-3, initial=0)
    return np.maximum(shared, np.eye(k))


class Parameters(NamedTuple):
    c: np.ndarray  # (n,)
    tree: Tree
    tree_cov: np.ndarray  # (n, K, K)
    sigma2: np.ndarray  # (n, G)
    pi: np.ndarray  # (n, K)
    eta: np.ndarray  # (n, K, L, J), 0 where an item has no such level


def draw_prior(seed, n, k, items, priors, divergence="linear", tree=None):
    rng = np.random.default_rng(seed)
    if tree is None:

        def draw_c(rng):
            return rng.gammavariate(priors.c_shape, 1 / priors.c_rate)

        c, tree, cov = draw_trees(seed, n, k, draw_c, divergence, priors.min_gap)
    else:
        tree = Tree(*(np.tile(field, (n, 1)) for field in tree))
        c, cov = np.ones(n), sigma(tree)
    sigma2 = 1 / rng.gamma(priors.sigma2_shape, 1 / priors.sigma2_scale, (n, len(items.groups)))
    white = rng.normal(size=(n, k, *items.free.shape)) * items.free
    sd = np.sqrt(sigma2 @ items.groups)[:, None, None]
    eta = np.einsum("nab,nblj->nalj", np.linalg.cholesky(cov), white) * sd
    return Parameters(c, tree, cov, sigma2, rng.dirichlet([priors.pi_concentration] * k, n), eta)


def z_scores(a, b):
    """By name, the difference in means between two sets of independent draws, over its error."""
    scores = {}
    for name in a.keys() & b.keys():
        x, y = (np.asarray(s[name], np.float64).reshape(len(s[name]), -1) for s in (a, b))
        error = np.sqrt(x.var(axis=0, ddof=1) / len(x) + y.var(axis=0, ddof=1) / len(y))
        scores[name] = np.abs((x.mean(axis=0) - y.mean(axis=0)) / (error + 1e-6)).max().round(1)
    return scores


def assert_agree(a, b):
    """Of 100 normal scores, one passes 4.5 in fewer than one run in a thousand."""
    scores = z_scores(a, b)
    assert scores and all(score < 4.5 for score in scores.values()), scores


def assert_differ(a, b):
    scores = z_scores(a, b)
    assert max(scores.values()) > 6, scores
