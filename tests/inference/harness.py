"""Many short, independent chains on a tiny survey, through one compiled program a case.

Whether the answers are redrawn, how long the chains run and which fault is planted are all
arguments of that program, so one compilation serves every test of a case.
"""

from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
from models.generative import draw_prior

from ddtlcm_jax import Priors
from ddtlcm_jax.inference import State, ddt_gibbs, posterior
from ddtlcm_jax.inference.answers import lay_out
from ddtlcm_jax.inference.blocks import tree_moves, twins
from ddtlcm_jax.inference.blocks.classes import move_classes
from ddtlcm_jax.inference.state import blank
from ddtlcm_jax.models import item_layout, priors
from ddtlcm_jax.models.items import Items
from ddtlcm_jax.trees.tree import Tree, covariance, members

CHAINS, PEOPLE = 250, 12

# No two alike, so that a swap of shape and rate shows; and a gap that rejects many trees.
PRIORS = Priors(
    sigma2_shape=3, sigma2_scale=4, c_shape=2, c_rate=1.5, pi_concentration=1.7, min_gap=0.02
)


class Faults(NamedTuple):
    no_hastings: bool = False
    log_det_power: float = 1.0
    no_twins_jacobian: bool = False
    stale_classes: bool = False


def log_twins_share(state):
    """The log prevalence of the two classes that part last."""
    pair = (state.tree.left | state.tree.right)[jnp.argmax(state.tree.depth)]
    return jax.nn.logsumexp(state.log_pi, where=members(pair, len(state.log_pi)))


@contextmanager
def planted(faults):
    """While a sweep is traced, route it through faults that the defaults switch off."""
    regraft, log_leaves, log_prior = tree_moves.regraft, priors.log_leaves, twins.log_prior

    def faulty_regraft(key, state, target, proposal, *rest):
        def propose(*arguments):
            *move, ratio = proposal(*arguments)
            return *move, jnp.where(faults.no_hastings & jnp.isfinite(ratio), 0.0, ratio)

        return regraft(key, state, target, propose, *rest)

    def faulty_leaves(basis, *rest):
        return log_leaves(basis._replace(log_det=faults.log_det_power * basis.log_det), *rest)

    def faulty_prior(state, target):
        # The move's Jacobian is the twins' share after it over their share before.
        return log_prior(state, target) - faults.no_twins_jacobian * log_twins_share(state)

    def faulty_classes(key, state, target, afresh):
        return move_classes(key, state, target, jnp.where(faults.stale_classes, False, afresh))

    with (
        patch.object(twins, "move_classes", faulty_classes),
        patch.object(twins, "log_prior", faulty_prior),
        patch.object(tree_moves, "regraft", faulty_regraft),
        patch.object(priors, "log_leaves", faulty_leaves),
    ):
        yield


def with_any_doubt(states, target):
    """Whatever warm-up has learned, the weighted sampler must stay exact."""
    if not target.method.weighted:
        return states
    shape = jax.eval_shape(blank, target).doubt.shape
    doubt = np.random.default_rng(0).normal(0, shape[1] ** -0.5, shape)
    return states._replace(doubt=np.broadcast_to(doubt, (len(states.eta), *shape)))


def log_cells(eta, items):
    """Log probabilities (K, L + 1, J), −∞ where there is no level."""
    logits = jnp.concatenate([eta, jnp.zeros_like(eta[:, :1])], axis=1)
    return jax.nn.log_softmax(jnp.where(items.level >= 0, logits, -jnp.inf), axis=1)


def of_parameters(eta, pi, sigma2, tree_cov, items):
    """Light-tailed summaries of one draw, several of them joint."""
    a, b = np.triu_indices(len(pi), 1)
    variances = sigma2 @ items.groups
    apart = ((eta[a] - eta[b]) ** 2 / variances).sum(axis=(1, 2)) / (1 - tree_cov[a, b])
    theta = jnp.exp(log_cells(eta, items))
    return {
        "log sigma2": jnp.log(sigma2),
        "log sigma2 squared": jnp.log(sigma2) ** 2,
        "pi": pi,
        "pi squared": jnp.sum(pi**2),
        "margins": items.by_category(jnp.tensordot(pi, theta, 1)),
        "theta by class": theta[:, 0, 1],
        "size of eta": jnp.log1p(eta**2).mean(axis=0)[items.free],
        "size of eta, given sigma2": jnp.log1p(eta**2 / variances).mean(),
        "distances, given the tree": jnp.log(apart),
        "two levels": jnp.tanh(eta[:, 0, 1] * eta[:, -1, 1]).mean(),
    }


@dataclass(frozen=True, eq=False)
class Case:
    items: Items
    k: int = 4
    sampler: str = "fast"
    divergence: str = "linear"
    tree: Tree | None = None
    weighted: bool = False

    @cached_property
    def weights(self):
        """The last person is padding."""
        weights = np.resize([3.5, 0.3, 0.6, 1.0], PEOPLE) if self.weighted else np.ones(PEOPLE)
        return np.append(weights[:-1], 0.0)

    @cached_property
    def y(self):
        """Two kinds of people, with noise, empty cells, and a person who gives no answer."""
        rng = np.random.default_rng(0)
        n_levels = (self.items.level >= 0).sum(axis=0)
        noise = rng.integers(n_levels, size=(PEOPLE, len(n_levels)))
        y = np.where(rng.random(noise.shape) < 0.25, noise, np.arange(PEOPLE)[:, None] % 2)
        y = np.where(rng.random(y.shape) < 0.15, -1, y % n_levels)
        y[3] = -1
        return y

    @cached_property
    def target(self):
        options = {"priors": PRIORS, "divergence": self.divergence, "sampler": self.sampler}
        tree = "learned" if self.tree is None else "fixed"
        return posterior(self.y, self.items, self.k, self.weights, tree=tree, **options)

    def from_prior(self, seed, n):
        """States whose counts are yet to be set."""
        p = draw_prior(seed, n, self.k, self.items, PRIORS, self.divergence, self.tree)
        uniform = np.random.default_rng([seed, 1]).random((n, PEOPLE, 1))
        z = (p.pi.cumsum(axis=1)[:, None, :-1] < uniform).sum(axis=2)
        counts = np.zeros((n, self.k, *self.items.level.shape))
        state = State(p.eta, np.log(p.pi), p.sigma2, p.c, p.tree, z, counts, np.zeros_like(p.pi))
        return jax.tree.map(jnp.asarray, with_any_doubt(state, self.target))

    def redrawn(self, key, state):
        """One-hot answers (N, L + 1, J) given η and Z, with the same cells empty as in `y`."""
        cell = jax.random.categorical(key, log_cells(state.eta, self.items)[state.z], axis=1)
        return jax.nn.one_hot(cell, len(self.items.level), axis=1) * (self.y >= 0)[:, None]

    def counted(self, state, answers):
        member = jax.nn.one_hot(state.z, self.k) * self.weights[:, None]
        return state._replace(counts=jnp.tensordot(member.T, answers, 1), sizes=member.sum(axis=0))

    def summaries(self, state, answers):
        cov = covariance(state.tree)
        found = of_parameters(state.eta, jnp.exp(state.log_pi), state.sigma2, cov, self.items)
        chosen = jnp.where(answers > 0, log_cells(state.eta, self.items)[state.z], 0.0)
        found |= {
            "fit of y": chosen[:-1].sum(axis=(0, 1)),
            "fit of z": state.log_pi[state.z].mean(),
            "z shared": (state.z[:, None] == state.z).mean(),
        }
        if self.tree is None:
            depth = jnp.sort(state.tree.depth)
            cherries = jax.lax.population_count(state.tree.left | state.tree.right) == 2
            found |= {
                "log c": jnp.log(state.c),
                "c with depth": jnp.log(state.c) * depth.mean(),
                "sigma2 with depth": jnp.log(state.sigma2) * depth.mean(),
                "share of the twins": log_twins_share(state),
                "depths": depth,
                "depths squared": depth**2,
                "tree_cov": cov[np.triu_indices(self.k, 1)],
                "cherries": cherries.sum(dtype=float),
            }
        return found

    @cached_property
    def prior(self):
        """The summaries of independent draws of the parameters and the answers."""
        n = 30_000
        summarise = jax.vmap(lambda key, state: self.summaries(state, self.redrawn(key, state)))
        return jax.jit(summarise)(jax.random.split(jax.random.key(1), n), self.from_prior(1, n))

    @cached_property
    def program(self):
        observed = self.target.answers.one_hot(PEOPLE).reshape(PEOPLE, *self.items.level.shape)

        def chain(key, state, redraw, warmup, sweeps, faults):
            def sweep(i, carry):
                state, _, means = carry
                for_y, for_sweep = jax.random.split(jax.random.fold_in(key, i))
                answers = jnp.where(redraw, self.redrawn(for_y, state), observed)
                state = jax.tree.map(
                    lambda new, old: jnp.where(redraw | (i == 0), new, old),
                    self.counted(state, answers),
                    state,
                )
                flat = answers.reshape(PEOPLE, -1) > 0
                target = replace(self.target, answers=lay_out(flat, self.weighted), sweep=i)
                with planted(faults):
                    state, info = ddt_gibbs.build_kernel()(for_sweep, state, target)
                share = (i >= warmup) / sweeps
                found = self.summaries(state, answers)
                means = jax.tree.map(lambda mean, x: mean + share * x, means, found)
                return state, info.log_density, means

            zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(self.summaries, state, observed))
            return jax.lax.fori_loop(0, warmup + sweeps, sweep, (state, 0.0, zeros))

        return jax.jit(jax.vmap(chain, in_axes=(0, 0, None, None, None, None)))

    def run(self, seed, redraw, warmup, sweeps, faults=None, tree=None):
        """Each chain's last state, its log density, and the means of its summaries."""
        keys = jax.random.split(jax.random.key(seed), CHAINS)
        start = self.from_prior(seed, CHAINS)
        if tree is not None:
            start = start._replace(tree=Tree(*(jnp.tile(field, (CHAINS, 1)) for field in tree)))
        return self.program(keys, start, redraw, warmup, sweeps, faults or Faults())

    def joint(self, sweeps, batches=1, **faults):
        """Geweke's successive-conditional chains. They start at the prior, so need no warm-up."""
        runs = [self.run(10 + b, True, 0, sweeps, Faults(**faults))[2] for b in range(batches)]
        return jax.tree.map(lambda *parts: np.concatenate(parts), *runs)


MIXED = item_layout([2, 4, 3, 2, 1], groups=[0, 0, 1, 1, 1], baseline=[1, 0, 2, 0, 0])
OVERLAPPING = item_layout([2] * 5, groups=np.array([[1, 0], [1, 0], [1, 1], [1, 1], [0, 1]], bool))
LOPSIDED = Tree(np.array([1, 3], np.int32), np.array([2, 4], np.int32), np.array([1.6, 0.2]))

CASES = {
    "default": Case(MIXED),
    "paper": Case(MIXED, sampler="paper"),
    "binary, overlapping, quadratic": Case(OVERLAPPING, divergence="quadratic"),
    "fixed tree": Case(MIXED, k=3, tree=LOPSIDED),
    "weighted": Case(MIXED, k=3, tree=LOPSIDED, weighted=True),
    "weighted, learned": Case(item_layout([2, 3], groups=[0, 1]), k=3, weighted=True),
}
