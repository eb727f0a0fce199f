"""The tree and the matrix logistic normal, against independent truths."""

from collections import Counter
from functools import cache
from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models.generative import assert_agree, assert_differ, draw_trees, sigma
from numpyro.distributions import biject_to
from scipy import stats

from ddtlcm_jax import InputError
from ddtlcm_jax.models import DirichletDiffusionTree, MatrixLogisticNormal
from ddtlcm_jax.trees.contrasts import contrasts, log_leaves, scatter
from ddtlcm_jax.trees.edits import comb
from ddtlcm_jax.trees.tree import Tree

C, GAP, N = 1.3, 0.01, 30_000
SETTINGS = [(k, divergence) for k in (4, 5) for divergence in ("linear", "quadratic")]


@cache
def generated(k, divergence, c=C, gap=GAP):
    return draw_trees(0, N, k, lambda rng: c, divergence, gap)[2]


def features(cov):
    """Every clade's presence; the pairs' times; and the times in order."""
    k = cov.shape[-1]
    found = {"pairs": cov[:, *np.triu_indices(k, 1)]}
    found["in order"] = np.sort(found["pairs"])
    found["squares"] = found["in order"] ** 2
    for size in range(2, k):
        for clade in combinations(range(k), size):
            outside = [leaf for leaf in range(k) if leaf not in clade]
            joined = cov[:, clade[0], clade].min(axis=1)
            found[clade] = joined > cov[:, clade[0], outside].max(axis=1)
    return found


def topology(cov):
    """Equal for two trees exactly when they have the same clades."""
    return [bytes(row) for row in np.reshape(cov[..., None] > cov[:, :, None], (len(cov), -1))]


def histories(clades):
    """Every order in which clades can be joined, two at a time."""
    if len(clades) == 1:
        return [[]]
    return [
        [(a, b), *rest]
        for a, b in combinations(clades, 2)
        for rest in histories([a | b, *(clade for clade in clades if clade not in (a, b))])
    ]


@cache
def grid(k):
    """Σ (histories, points, K, K) at Gauss-Legendre points of ordered times, and their volumes."""
    nodes, weights = np.polynomial.legendre.leggauss(16 if k == 4 else 6)
    index = np.indices((len(nodes),) * (k - 1)).reshape(k - 1, -1).T
    # Each depth is a fraction of the one after it.
    depth = -np.log(0.2) * np.cumprod((nodes[index] + 1) / 2, axis=1)
    volume = np.prod(weights[index] / 2 * depth / ((nodes[index] + 1) / 2) * np.exp(-depth), axis=1)
    joins = np.array(histories([1 << leaf for leaf in range(k)]))[:, None]
    return sigma(Tree(joins[..., 0], joins[..., 1], depth)).astype(np.float32), volume


@pytest.mark.parametrize(("k", "divergence"), SETTINGS)
def test_the_density_integrates_to_what_the_process_generates(k, divergence):
    """The chance of each topology, and the mean times, of trees that part by t = 0.8."""
    cov, volume = grid(k)
    drawn = generated(k, divergence, gap=0.0)
    early = drawn[(drawn - np.eye(k)).max(axis=(1, 2)) < 0.8]
    seen, shapes = Counter(topology(early)), topology(cov[:, 0])
    assert len(set(shapes)) == {4: 15, 5: 105}[k]

    @jax.jit
    def density(c, cov):
        return jnp.exp(DirichletDiffusionTree(k, c, divergence=divergence).log_prob(cov))

    def p_values(c):
        mass = np.float64(density(c, cov)) * volume
        chance = Counter()
        for shape, share in zip(shapes, mass.sum(axis=1), strict=True):
            chance[shape] += share
        counts = [*(seen[shape] for shape in chance), N - len(early)]
        expected = N * np.array([*chance.values(), 1 - mass.sum()])
        a, b = np.triu_indices(k, 1)
        times = np.tensordot(mass, np.sort(cov[..., a, b]), 2) / mass.sum()
        of_times = stats.ttest_1samp(np.sort(early[:, a, b]), times[None]).pvalue
        return stats.chisquare(counts, expected).pvalue, of_times.min()

    assert min(p_values(C)) > 1e-4
    assert p_values(1.1 * C)[0] < 1e-6


@pytest.mark.parametrize(("k", "divergence"), SETTINGS)
def test_sample_follows_the_process(k, divergence):
    ddt = DirichletDiffusionTree(k, C, divergence=divergence, min_gap=GAP)
    cov = np.asarray(jax.jit(ddt.sample, static_argnums=1)(jax.random.key(0), (N,)))
    assert_agree(features(cov), features(generated(k, divergence)))
    assert_differ(features(cov), features(generated(k, divergence, 1.1 * C)))


@pytest.mark.quick
def test_a_small_tree_has_the_density_worked_by_hand():
    # The second particle leaves at 0.25; the third follows the first (½), and leaves it at 0.5.
    c, cov = 2.0, np.array([[1, 0.25, 0.5], [0.25, 1, 0.25], [0.5, 0.25, 1]])
    second = 0.75**c * c / 0.75
    third = 0.75 ** (c / 2) / 2 * (0.5 / 0.75) ** c * c / 0.5
    late = np.where(cov == 0.5, 0.99999, cov)
    no_tree = np.array([[1, 0.2, 0.5], [0.2, 1, 0.3], [0.5, 0.3, 1]])
    values = np.array([cov, late, no_tree, 2 * cov, np.triu(cov)])[:, None]
    ddt = DirichletDiffusionTree(3, jnp.array([c, c]))
    found = jax.jit(lambda ddt: ddt.log_prob(values))(ddt)
    np.testing.assert_allclose(np.exp(found).T, [[second * third, 0, 0, 0, 0]] * 2, rtol=1e-5)


@pytest.mark.parametrize("gap", [0.3, 1e-4, 1e-6])
def test_the_leaves_density_is_accurate_in_float32_however_late_they_part(gap):
    k, n = 8, 40
    tree = comb(k, jnp.float32(-np.log(gap)) * jnp.array([1, 0.99, 0.98, 0.9, 0.5, 0.1, 0.01]))
    cov = sigma(tree)
    eta = np.float32(np.linalg.cholesky(cov) @ np.random.default_rng(0).normal(size=(k, n)))
    expected = stats.multivariate_normal(cov=cov).logpdf(eta.T).sum()
    assert abs(jax.jit(leaves_density)(tree, eta) - expected) < 2e-3


def leaves_density(tree, eta):
    return log_leaves(contrasts(tree), scatter(eta), eta.shape[1], 0.0)


LOC = np.array([[0.5, -1.0], [0.0, 0.3], [1.0, 1.0]])
W = np.array([[1, 0.6, 0.2], [0.6, 1, 0.2], [0.2, 0.2, 1]])
U = np.array([[2, -0.5], [-0.5, 0.7]])


@pytest.mark.quick
def test_matrix_logistic_normal_is_a_matrix_normal_through_a_change_of_variables():
    mln = MatrixLogisticNormal(LOC, W, U)
    theta = np.asarray(jax.jit(mln.sample, static_argnums=1)(jax.random.key(0), (20_000,)))
    np.testing.assert_allclose(theta.sum(axis=-1), 1, rtol=1e-5)
    eta = np.log(theta[..., :-1] / theta[..., -1:])
    np.testing.assert_allclose(eta.mean(axis=0), LOC, atol=0.05)
    np.testing.assert_allclose(np.cov(eta.reshape(-1, 6).T), np.kron(W, U), atol=0.09)

    def log_odds(free):
        return jnp.log(free / (1 - free.sum(axis=-1, keepdims=True)))

    jacobians = jax.jit(jax.vmap(jax.jacobian(log_odds)))(theta[:5, :, :-1]).reshape(5, 6, 6)
    expected = stats.matrix_normal(LOC, W, U).logpdf(eta[:5]) + np.linalg.slogdet(jacobians)[1]
    np.testing.assert_allclose(jax.jit(mln.log_prob)(theta[:5]), expected, atol=1e-3)
    assert biject_to(mln.support).inverse_shape((3, 3)) == (3, 2)  # so NUTS can move it


def test_matrix_logistic_normal_takes_a_batch():
    mln = MatrixLogisticNormal(LOC, W, np.array([U, 2 * U]))
    theta = jax.eval_shape(lambda: mln.sample(jax.random.key(0), (4,)))
    assert theta.shape == (4, 2, 3, 3) and jax.eval_shape(mln.log_prob, theta).shape == (4, 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DirichletDiffusionTree(31), "n_leaves is 31"),
        (lambda: DirichletDiffusionTree(3, divergence="cubic"), "divergence is 'cubic'"),
        (lambda: DirichletDiffusionTree(3).log_prob(np.eye(4)), r"shape \(4, 4\)"),
        (lambda: MatrixLogisticNormal(LOC, U, W), r"Give \(K, d − 1\)"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
