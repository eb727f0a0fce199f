"""Plausible results made in NumPy, for tests of everything that comes after the sampler.

θ, π and Z are real posterior draws, from a conjugate Gibbs sampler of the plain latent class
model started at the truth. The trees, σ² and c are random, and unrelated to the data.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddtlcm_jax.draws.assemble import assemble
from ddtlcm_jax.draws.bridge import LogMass
from ddtlcm_jax.draws.diagnostics import Diagnostics, Worst
from ddtlcm_jax.draws.draws import Draws
from ddtlcm_jax.draws.record import Record, Seconds
from ddtlcm_jax.draws.result import Result, class_numbers
from ddtlcm_jax.draws.shares import shares
from ddtlcm_jax.draws.solutions import Solutions
from ddtlcm_jax.options import Model, Sampling
from ddtlcm_jax.survey.people import People
from ddtlcm_jax.survey.responses import Responses
from ddtlcm_jax.trees.tree import Tree


class Truth(NamedTuple):
    theta: np.ndarray  # (K, D)
    pi: np.ndarray  # (K,) decreasing
    classes: np.ndarray  # (N,) from 0


def synthetic_result(
    n_people=200,
    n_levels=(2,) * 12,
    n_classes=3,
    *,
    chains=4,
    draws=200,
    tree="learned",
    variance="group",
    seed=0,
    **data_options,
):
    """A Result. `n_levels` has one entry an item; other options go to `synthetic_data`."""
    data, truth = synthetic_data(n_people, n_levels, n_classes, seed=seed, **data_options)
    sample = synthetic_draws(data, truth, chains, draws, tree=tree, variance=variance, seed=seed)
    run = synthetic_run(n_classes, chains, draws, tree=tree, variance=variance, seed=seed)
    diagnostics = Diagnostics(
        converged=True,
        max_rhat=1.004,
        min_ess_bulk=612.0,
        min_ess_tail=540.0,
        worst=Worst(rhat="pi[1]", ess_bulk="pi[1]", ess_tail="c"),
        summarised_chains=tuple(range(chains)),
        acceptance={"profiles": 0.9, "tree": 0.35},
        shares_settled=True,
    )
    return Result(data, sample, run, diagnostics, class_numbers(n_classes))


def assembled(draws, data, run):
    """The result of these draws. With no model to weigh by, a tenth of its fit is a mode's mass."""
    solutions = Solutions.among(draws, data)
    fits = [solutions.parts[group[0]].stats["loglik"].mean() for group in solutions.groups]
    return assemble(
        solutions, shares(solutions, [LogMass(np.nan_to_num(x) / 10, 0.2) for x in fits]), run
    )


def synthetic_data(
    n_people=200,
    n_levels=(2,) * 12,
    n_classes=3,
    *,
    n_groups=3,
    separation=1.5,
    missing=0.0,
    n_unanswered=0,
    weighted=False,
    seed=0,
):
    """(Responses, Truth). The last `n_unanswered` people give no answers."""
    rng = np.random.default_rng([seed, 0])
    n_items = len(n_levels)
    n_groups = min(n_groups, n_items)
    pi = np.linspace(2, 1, n_classes) / np.linspace(2, 1, n_classes).sum()
    classes = rng.choice(n_classes, n_people, p=pi)
    odds = [np.exp(separation * rng.normal(size=(n_classes, n))) for n in n_levels]
    theta = [x / x.sum(axis=1, keepdims=True) for x in odds]
    codes = np.full((n_people, n_items), -1, np.int16)
    for j in np.flatnonzero(n_levels):
        codes[:, j] = _categorical(rng, theta[j][classes])
    codes[rng.random(codes.shape) < missing] = -1
    codes[n_people - n_unanswered :] = -1
    weights = rng.gamma(4.0, size=n_people)
    items = tuple(f"item{j + 1}" for j in range(n_items))
    ids = np.array([f"{i + 1:05d}" for i in range(n_people)])
    data = Responses(
        codes=codes,
        items=items,
        labels=items,
        levels=tuple(tuple(str(level) for level in range(n)) for n in n_levels),
        baseline=tuple(max(n - 1, 0) for n in n_levels),
        groups=tuple(f"group{g + 1}" for g in range(n_groups)),
        membership=np.eye(n_groups, dtype=bool)[np.arange(n_items) * n_groups // n_items],
        people=People(ids, weights / weights.mean() if weighted else None),
        source="synthetic.csv",
    )
    return data, Truth(np.hstack(theta), pi, classes)


def with_people(data, **fields):
    """The same answers, with other ids, weights or design."""
    return replace(data, people=replace(data.people, **fields))


def synthetic_draws(data, truth, chains=4, draws=200, *, tree="learned", variance="group", seed=0):
    """Draws with Z, in the truth's labelling unless the classes are weak enough to switch."""
    rng = np.random.default_rng([seed, 1])
    k, shape = len(truth.pi), (chains, draws)
    answers, item = data.one_hot().astype(float), data.category_item
    weights = data.power
    starts = np.flatnonzero(np.diff(item, prepend=-1))
    sizes = np.diff(starts, append=len(item))
    theta = np.empty((*shape, k, len(item)), np.float32)
    pi = np.empty((*shape, k), np.float32)
    z = np.empty((*shape, min(data.n_people, 2000)), np.int8)
    loglik = np.empty(shape, np.float32)
    classes = np.tile(truth.classes, (chains, 1))
    for s in range(-10, draws):  # the first ten are warm-up, and are overwritten
        member = np.eye(k)[classes].mT * weights
        gammas = rng.gamma(1 + member @ answers)
        profile = gammas / np.add.reduceat(gammas, starts, axis=-1).repeat(sizes, axis=-1)
        shares = rng.gamma(5 + member.sum(axis=-1))
        shares /= shares.sum(axis=-1, keepdims=True)
        joint = answers @ np.log(profile).mT + np.log(shares)[:, None]
        peak = joint.max(axis=-1, keepdims=True)
        odds = np.exp(joint - peak)
        total = odds.sum(axis=-1, keepdims=True)
        classes = _categorical(rng, odds / total)
        at = max(s, 0)
        theta[:, at], pi[:, at], z[:, at] = profile, shares, classes[:, : z.shape[-1]]
        loglik[:, at] = (peak + np.log(total))[..., 0] @ weights
    n_variances = 1 if variance == "shared" else len(data.groups)
    rates = {"accept_profiles": 0.9, "accept_tree": 0.35}
    return Draws(
        theta=theta,
        pi=pi,
        sigma2=(20 / rng.gamma(10.0, size=(*shape, n_variances))).astype(np.float32),
        c=None if tree == "independent" else rng.gamma(3.0, 0.4, shape).astype(np.float32),
        tree=None if tree == "independent" else _trees(rng, k, shape, fixed=tree == "fixed"),
        z=z,
        stats={"lp": loglik - 50, "loglik": loglik, "solution": np.ones(shape, np.int8)}
        | {name: np.full(shape, rate, np.float32) for name, rate in rates.items()},
    )


def synthetic_run(n_classes, chains=4, draws=200, *, tree="learned", variance="group", seed=0):
    return Record(
        model=Model(n_classes=n_classes, tree=tree, variance=variance),
        sampling=Sampling(chains=chains, draws=draws, max_sweeps=100_000, seed=seed),
        warmup=300,
        sweeps=draws,
        thin=1,
        versions={"ddtlcm-jax": "0.1.0", "numpy": np.__version__},
        seconds=Seconds(compile=4.0, sample=2.0, checks=0.1),
    )


def random_trees(rng, n_leaves, shape):
    """Trees of batch shape `shape`, made by joining random pairs of clades."""
    n = int(np.prod(shape))
    clades = np.tile(1 << np.arange(n_leaves, dtype=np.int32), (n, 1))
    left, right = np.empty((2, n, n_leaves - 1), np.int32)
    for node in range(n_leaves - 1):
        clades = rng.permuted(clades, axis=1)
        left[:, node], right[:, node] = clades[:, 0], clades[:, 1]
        clades = np.column_stack([clades[:, 0] | clades[:, 1], clades[:, 2:]])
    depth = -np.sort(-rng.gamma(2.0, 0.5, (n, n_leaves - 1))).astype(np.float32)
    return Tree(*(x.reshape(*shape, n_leaves - 1) for x in (left, right, depth)))


def _trees(rng, n_leaves, shape, fixed):
    """One usual topology, in about 60% of the draws, and random ones in the rest."""
    usual, trees = random_trees(rng, n_leaves, (1, 1)), random_trees(rng, n_leaves, shape)
    keep = (rng.random((*shape, 1)) < 0.6) | fixed
    return Tree(
        np.where(keep, usual.left, trees.left),
        np.where(keep, usual.right, trees.right),
        np.where(fixed, usual.depth, trees.depth),
    )


def _categorical(rng, probabilities):
    cumulative = probabilities.cumsum(axis=-1)[..., :-1]
    return (rng.random((*probabilities.shape[:-1], 1)) > cumulative).sum(axis=-1)


def is_valid(tree, max_depth=np.inf):
    """Whether each tree of a batch (...) keeps the invariants of `Tree`, within `max_depth`."""
    left, right, depth = map(np.asarray, tree)
    k = tree.n_leaves
    clades = left | right
    valid = (left > 0) & (right > 0) & (left & right == 0)
    valid &= np.isfinite(depth) & (depth >= 0) & (depth <= max_depth)

    # Every leaf and every clade hangs from exactly one divergence, except for the root.
    leaves = np.broadcast_to(1 << np.arange(k), (*depth.shape[:-1], k))
    root = np.full((*depth.shape[:-1], 1), (1 << k) - 1)
    nodes = np.sort(np.concatenate([leaves, clades], axis=-1))
    hung = np.sort(np.concatenate([left, right, root], axis=-1))
    connected = (nodes == hung).all(axis=-1) & (np.diff(nodes) > 0).all(axis=-1)

    for node in range(k - 1):
        below = clades & clades[..., node, None] == clades
        valid &= ~below | (depth >= depth[..., node, None])
    return valid.all(axis=-1) & connected
