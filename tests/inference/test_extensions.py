"""Scales, a trait, recalls and covariates: the kernel keeps the joint distribution (Geweke 2004).

The prior and the answers are drawn here from the definitions in docs/model.md, with none of the
package's densities. A wrong variant draws them from a slightly different model.
"""

import subprocess
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from harness import CHAINS, PEOPLE, PRIORS, with_any_doubt
from models.generative import assert_agree, assert_differ, draw_prior
from numpyro import handlers
from numpyro.infer.util import log_density

from ddtlcm_jax.inference import State, ddt_gibbs, posterior
from ddtlcm_jax.inference.answers import lay_out
from ddtlcm_jax.inference.blocks.classes import update_classes
from ddtlcm_jax.inference.counts import recounted
from ddtlcm_jax.inference.density import log_prior
from ddtlcm_jax.inference.state import blank
from ddtlcm_jax.models import ddt_lcm, item_layout
from ddtlcm_jax.models.trait import trait_nodes
from ddtlcm_jax.trees.tree import covariance

K, RECALLS, SIZES = 3, 3, [2, 4, 3, 3]
SCALES = ["ordinal", "ordinal", "nominal", "ordinal"]
ITEMS = item_layout(SIZES, [0, 0, 1, 1], [0, 1, 2, 2], scale=SCALES, trait=True)
NODES, SHARES = trait_nodes(len(SIZES))
X = np.random.default_rng(0).normal(size=(PEOPLE, 2)).astype(np.float32)
GIVEN = np.random.default_rng(1).random((PEOPLE, RECALLS, len(SIZES))) < 0.75


def log_classes(state):
    """(N, K)"""
    shifts = 0 if state.effects is None else X @ state.effects.T
    return jax.nn.log_softmax(jnp.zeros((PEOPLE, K)) + state.log_pi + shifts)


def chances(state):
    """(N, L + 1, J) each person's probabilities, in their class and at their trait."""
    logits = jnp.einsum("cdj,ndj->ncj", ITEMS.basis, state.eta[state.z])
    logits += jnp.asarray(NODES)[state.node, None, None] * (ITEMS.loads * state.loading).sum(axis=1)
    return jax.nn.softmax(jnp.where(ITEMS.level >= 0, logits, -jnp.inf), axis=1)


def redraw(key, state, wrong):
    """New classes, traits and one-hot answers (N, R, L + 1, J), given the parameters."""
    for_z, for_node, *keys = jax.random.split(key, 2 + RECALLS)
    z = jax.random.categorical(for_z, log_classes(state) * wrong["classes"])
    node = jax.random.categorical(for_node, np.log(SHARES) * wrong["trait"], shape=(PEOPLE,))
    state = state._replace(z=z, node=node)
    urn, answers = (1 - state.habit) * chances(state), []
    for recall, own in enumerate(keys):
        cell = jax.random.categorical(own, jnp.log(urn), axis=1)
        answers.append(jax.nn.one_hot(cell, len(ITEMS.level), axis=1) * GIVEN[:, recall, None])
        urn += state.habit * wrong["habit"] * answers[-1]
    return state, jnp.stack(answers, axis=1)


def summaries(state, answers):
    spread = state.eta.var(axis=0) + 1e-9
    found = {
        "log sigma2": jnp.log(state.sigma2),
        "log degree_sd": jnp.log(state.degree_sd[2:]),
        "log root_sd": jnp.log(state.root_sd),
        "roots": jnp.log1p(state.eta.mean(axis=0) ** 2)[ITEMS.free],
        "spreads": jnp.log(spread)[ITEMS.free],
        "depths": jnp.sort(state.tree.depth),
        "loadings": jnp.log1p(state.loading**2)[ITEMS.loaded],
        "size of loadings": state.loading_prior[0],
        "spread of loadings": jnp.log(state.loading_prior[1]),
        "habit": state.habit,
        "habit squared": state.habit**2,
        "pi squared": jnp.exp(2 * state.log_pi).sum(),
        "trait squared": jnp.mean(jnp.asarray(NODES)[state.node] ** 2),
        "fit of z": jnp.exp(log_classes(state))[np.arange(PEOPLE), state.z].mean(),
        "fit of y": (answers[:, 0] * chances(state)).sum(axis=(0, 1)),
    }
    if state.effects is not None:
        found["effects"] = jnp.log1p(state.effects**2).mean(axis=0)
    return found


@dataclass(frozen=True, eq=False)
class Case:
    covariates: bool
    collapsed: bool = False  # the block for survey weights, which must suit weights of 1 too

    @cached_property
    def target(self):
        y, x = np.where(GIVEN, 0, -1), X if self.covariates else None
        target = posterior(y, ITEMS, K, covariates=x, priors=PRIORS)
        return replace(target, method=replace(target.method, weighted=self.collapsed))

    def from_prior(self, seed, n, degree_scale=0.02):
        p, rng = draw_prior(seed, n, K, ITEMS, PRIORS), np.random.default_rng([seed, 1])

        def sd(scale, *shape):
            return np.sqrt(scale / rng.gamma(1.0, size=(n, *shape)))

        degree_sd, root_sd = np.column_stack([np.ones((n, 2)), sd(degree_scale, 2)]), sd(0.5, 4)
        apart = (p.eta - p.eta.mean(axis=1, keepdims=True)) * degree_sd[:, None, ITEMS.degree]
        root = rng.normal(0, root_sd[:, ITEMS.degree])
        size, spread = np.abs(rng.normal(0, 2, n))[:, None, None], sd(0.05)[:, None, None]
        noise, signs = rng.normal(size=(n, 3, 4)), rng.choice([-1, 1], (n, 3, 4))
        nominal = np.array(SCALES) == "nominal"
        loading = np.where(nominal, np.hypot(size, spread) * noise, signs * size + spread * noise)
        effects = rng.normal(0, 1.5, (n, K, 2))
        people = np.zeros((n, PEOPLE), np.int32)
        state = State(
            *((apart + root[:, None]) * ITEMS.free, np.log(p.pi), p.sigma2, p.c, p.tree, people),
            counts=np.full((n, *self.target.counts_shape), 0.1) * (ITEMS.level >= 0),
            sizes=np.full((n, K), 4.0),
            degree_sd=degree_sd,
            root_sd=root_sd,
            loading=loading * ITEMS.loaded,
            loading_prior=np.column_stack([size.ravel(), spread.ravel()]),
            node=people,
            habit=rng.uniform(0, 0.99, (n, 4)),
            effects=effects - effects.mean(axis=1, keepdims=True) if self.covariates else None,
        )
        return jax.tree.map(jnp.asarray, with_any_doubt(state, self.target))

    def prior(self, **variant):
        n, right = 20_000, dict.fromkeys(("classes", "trait", "habit"), 1.0)
        summarise = jax.jit(jax.vmap(lambda key, state: summaries(*redraw(key, state, right))))
        return summarise(jax.random.split(jax.random.key(1), n), self.from_prior(1, n, **variant))

    @cached_property
    def truth(self):
        return self.prior()

    @cached_property
    def program(self):
        def chain(key, state, wrong):
            def sweep(state, i):
                for_y, for_sweep = jax.random.split(jax.random.fold_in(key, i))
                state, answers = redraw(for_y, state, wrong)
                layers = answers.sum(axis=1, keepdims=True) > np.arange(RECALLS)[:, None, None]
                flat = lay_out(layers.reshape(PEOPLE, -1), self.collapsed)
                target = replace(self.target, answers=flat, sweep=i)
                state = state if self.collapsed else recounted(state, target)
                state, _ = ddt_gibbs.build_kernel()(for_sweep, state, target)
                return state, summaries(state, answers)

            state, found = jax.lax.scan(sweep, state, jnp.arange(40))
            return state, jax.tree.map(lambda x: x.mean(axis=0), found)

        return jax.jit(jax.vmap(chain, (0, 0, None)))

    def run(self, degree_scale=0.02, **wrong):
        wrong = dict.fromkeys(("classes", "trait", "habit"), 1.0) | wrong
        start, keys = (
            self.from_prior(2, CHAINS, degree_scale),
            jax.random.split(jax.random.key(2), CHAINS),
        )
        return start, *self.program(keys, start, wrong)


CASES = {"counts": Case(False), "covariates": Case(True), "collapsed": Case(True, collapsed=True)}


@pytest.mark.parametrize("name", CASES)
def test_the_kernel_keeps_the_joint_distribution_and_moves(name):
    start, end, means = CASES[name].run()
    assert_agree(means, CASES[name].truth)
    for field in "eta", "loading", "habit", "root_sd", "loading_prior", "log_pi", "effects":
        if getattr(start, field) is not None:
            moved = (getattr(start, field) != getattr(end, field)).reshape(CHAINS, -1)
            assert moved[:, 0].mean() > 0.9, field


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("counts", {"habit": 0.6}),
        ("counts", {"trait": 0.7}),
        ("covariates", {"classes": 0.6}),
        ("collapsed", {"habit": 0.6}),
    ],
)
def test_answers_from_another_model_are_rejected(name, wrong):
    assert_differ(CASES[name].run(**wrong)[2], CASES[name].truth)


def test_another_prior_of_the_spreads_is_rejected():
    """Chains that start from it leave it."""
    case = CASES["counts"]
    assert_differ(case.run(degree_scale=0.05)[2], case.prior(degree_scale=0.05))


def test_the_numpyro_model_is_the_kernels_density():
    rng = np.random.default_rng(0)
    y, weights = (
        np.where(GIVEN, rng.integers(SIZES, size=GIVEN.shape), -1),
        rng.gamma(2, size=PEOPLE),
    )
    target = posterior(y, ITEMS, K, weights, covariates=X, priors=PRIORS)
    of_kernel = jax.jit(
        lambda s: log_prior(s, target) + update_classes(jax.random.key(0), s, target)[1]["loglik"]
    )

    @jax.jit
    def of_model(state):
        sites = {
            **{name: getattr(state, name) for name in ("c", "sigma2", "root_sd", "habit")},
            "tree_cov": covariance(state.tree),
            "pi": jnp.exp(state.log_pi),
            "eta": state.eta[:, ITEMS.free],
            "degree_sd": state.degree_sd[2:],
            "loading_size": state.loading_prior[0],
            "loading_spread": state.loading_prior[1],
            "loading": state.loading[ITEMS.loaded],
            "effects": state.effects.T,
        }
        options = {"covariates": X, "priors": PRIORS}
        return log_density(ddt_lcm, (y, ITEMS, K, weights), options, sites)[0]

    states = CASES["covariates"].from_prior(5, 6)
    for i in range(6):
        state = jax.tree.map(lambda x, i=i: x[i], states)
        np.testing.assert_allclose(of_model(state), of_kernel(state), rtol=2e-4)


def test_the_numpyro_model_draws_recalls_that_repeat():
    def draw(key):
        model = handlers.condition(
            handlers.seed(ddt_lcm, key), {"habit": jnp.array([0, 0, 0, 0.9])}
        )
        options = {"n_people": PEOPLE, "n_recalls": 2, "covariates": X, "tree": "independent"}
        return handlers.trace(model).get_trace(None, ITEMS, K, **options)["y"]["value"]

    y = jax.jit(jax.vmap(draw))(jax.random.split(jax.random.key(0), 200))
    assert y.shape == (200, PEOPLE, 2, 4) and (y.max(axis=(0, 1, 2)) + 1).tolist() == SIZES
    same = (y[:, :, 0] == y[:, :, 1]).mean(axis=(0, 1))
    assert same[3] > 0.92 and same[2] < 0.8


@jax.jit
def of_position(position, target):
    return log_prior(blank(target)._replace(**position), target)


@pytest.mark.parametrize(("scale", "order"), [("ordinal", [3, 2, 1, 0]), ("nominal", [2, 0, 3, 1])])
def test_reordering_the_levels_changes_no_density(scale, order):
    """The same logits, renamed, have the same prior. Under the other scale they do not."""

    def prior(scale, order):
        items = item_layout([4, 4], scale=scale, trait=True)
        target = posterior([[0, 1]], items, K)
        logits = np.random.default_rng(0).normal(size=(K + 1, 4, 2))
        logits[K] = [[0.0], [0.3], [0.6], [0.9]]  # the slopes on the trait
        logits[:, :, 0] = logits[:, order, 0]
        loading = np.einsum("cmj,cj->mj", items.loads, logits[K]) / (items.loads**2).sum(axis=0)
        position = {"eta": items.coordinates(logits[:K]), "loading": loading}
        position["degree_sd"] = np.array([1, 1, 0.3, 0.1])
        return float(of_position(position, target))

    assert prior(scale, order) == pytest.approx(prior(scale, [0, 1, 2, 3]), rel=1e-5)
    assert abs(prior("ordinal", [2, 0, 3, 1]) - prior("ordinal", [0, 1, 2, 3])) > 1


def test_an_extension_that_is_only_declared_is_sampled_exactly():
    subprocess.run([sys.executable, Path(__file__).with_name("made_up_extension.py")], check=True)
