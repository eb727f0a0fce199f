"""`ddt_lcm` under NumPyro's own tools. NUTS is tested beside the kernel."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models.generative import assert_agree, assert_differ, draw_prior
from numpyro.infer import Predictive
from numpyro.infer.util import compute_log_probs, log_density
from scipy import special, stats

from ddtlcm_jax import InputError, Priors
from ddtlcm_jax.models import ddt_lcm, item_layout

LEVELS, BASELINE = [2, 4, 3, 1], [1, 0, 2, 0]
GROUPS = np.array([[1, 0], [1, 1], [0, 1], [0, 1]], bool)
ITEMS = item_layout(LEVELS, GROUPS, BASELINE)
PRIORS = Priors(
    sigma2_shape=3, sigma2_scale=4, c_shape=1.2, c_rate=2, pi_concentration=1.7, min_gap=0.05
)
Y = np.array([[0, 3, 1, 0], [1, -1, 2, -1], [-1, -1, -1, -1], [1, 0, 0, 0]])


def profiles(eta):
    """Each item's (K, levels) probabilities, from padded log-odds."""
    return [
        special.softmax(np.insert(eta[..., : d - 1, j], base, 0.0, axis=-1), axis=-1)
        for j, (d, base) in enumerate(zip(LEVELS, BASELINE, strict=True))
    ]


@pytest.mark.quick
@pytest.mark.parametrize("tree", ["learned", "fixed", "independent"])
def test_each_site_has_the_papers_density(tree):
    p = jax.tree.map(lambda x: x[0], draw_prior(0, 1, 3, ITEMS, PRIORS))
    weights = np.array([2.0, 0.5, 1.0, 0.0])
    cov = np.eye(3) if tree == "independent" else p.tree_cov
    theta, eta = profiles(p.eta), p.eta[:, ITEMS.free]
    variances = (GROUPS @ p.sigma2)[np.nonzero(ITEMS.free)[1]]
    likelihood = [
        p.pi @ np.prod([np.ones(3), *(theta[j][:, y] for j, y in enumerate(row) if y >= 0)], axis=0)
        for row in Y
    ]
    expected = {
        "sigma2": stats.invgamma(3, scale=4).logpdf(p.sigma2).sum(),
        "pi": stats.dirichlet([1.7] * 3).logpdf(p.pi),
        "eta": stats.matrix_normal(rowcov=cov, colcov=np.diag(variances)).logpdf(eta),
        "y": weights @ np.log(likelihood),
    }
    if tree == "learned":
        first, second = np.unique(cov)[:2]
        expected["c"] = stats.gamma(1.2, scale=1 / 2).logpdf(p.c)
        # The paper's product over divergences, whose J are ½ and 1.
        expected["tree_cov"] = np.log(
            p.c**2 / 2 * (1 - first) ** (p.c / 2 - 1) * (1 - second) ** (p.c - 1)
        )

    @jax.jit
    def evaluate(sites):
        options = {"tree": cov if tree == "fixed" else tree, "priors": PRIORS}
        found, trace = compute_log_probs(ddt_lcm, (Y, ITEMS, 3, weights), options, sites)
        return found, trace["theta"]["value"]

    found, found_theta = evaluate(p._asdict() | {"eta": eta})
    assert {name: float(x) for name, x in found.items()} == pytest.approx(expected, abs=1e-3)
    np.testing.assert_allclose(found_theta, np.hstack(theta), rtol=1e-4)


def summaries(c, tree_cov, sigma2, pi, eta, theta, y):
    margins = np.einsum("nk,nkd->nd", pi, theta)
    answers = ITEMS.by_category(ITEMS.one_hot(y).reshape(*y.shape[:2], *ITEMS.level.shape))
    return {
        "c": np.log(c),
        "times": tree_cov.reshape(len(c), -1),
        "c with times": np.log(c) * tree_cov[:, 0, 1],
        "sigma2": np.log(sigma2),
        "pi": pi**2,
        "eta": np.log1p(eta**2),
        "distance": np.log((eta[:, 0] - eta[:, 1]) ** 2) * tree_cov[:, :1, 1],
        "y given theta": answers.mean(axis=1) * margins,
        "one class a person": np.mean(
            (answers - margins[:, None])[..., 0] * (answers - margins[:, None])[..., 2], axis=1
        )
        * np.sign(np.einsum("nk,nk->n", pi, theta[..., 0] * (theta[..., 2] - margins[:, 2:3]))),
    }


def test_predictive_draws_from_the_restricted_prior():
    n, people = 10_000, 20
    model = partial(ddt_lcm, None, ITEMS, 3, n_people=people, priors=PRIORS)
    found = summaries(**jax.device_get(Predictive(model, num_samples=n)(jax.random.key(0))))

    def truth(priors, classes_a_person=1):
        p, rng = draw_prior(0, n, 3, ITEMS, priors), np.random.default_rng(1)

        def pick(chances):
            return np.sum(chances.cumsum(axis=-1) < rng.random((n, people, 1)), axis=-1)

        z, theta = [pick(p.pi[:, None]) for _ in range(classes_a_person)], profiles(p.eta)
        rows = np.arange(n)[:, None]
        y = np.stack([pick(x[rows, z[j % len(z)]]) for j, x in enumerate(theta)], axis=-1)
        eta = p.eta[:, :, ITEMS.free]
        return summaries(p.c, p.tree_cov, p.sigma2, p.pi, eta, np.concatenate(theta, axis=-1), y)

    assert_agree(found, truth(PRIORS))
    assert_differ(found, truth(Priors(**vars(PRIORS) | {"min_gap": 1e-4})))
    assert_differ(found, truth(PRIORS, classes_a_person=2))


@pytest.mark.parametrize("k", [1, 30])
def test_the_fewest_and_the_most_classes_draw_and_score(k):
    @jax.jit
    def draw_and_score(key):
        draw = Predictive(ddt_lcm, num_samples=1)(key, None, ITEMS, k, n_people=5)
        draw = {name: value[0] for name, value in draw.items()}
        return draw, log_density(ddt_lcm, (draw["y"], ITEMS, k), {}, draw)[0]

    draw, density = draw_and_score(jax.random.key(0))
    assert np.isfinite(density)
    assert draw["theta"].shape == (k, sum(LEVELS)) and draw["tree_cov"].shape == (k, k)


def test_the_gradient_is_right_with_one_class_and_at_even_odds():
    """NUTS and optimisers often start there."""
    items, y = item_layout([2]), np.array([[0], [0], [0], [1]])

    def density(eta):
        sites = {"eta": eta, "pi": jnp.ones(1), "sigma2": jnp.ones(1)}
        return log_density(ddt_lcm, (y, items, 1), {"tree": "independent"}, sites)[0]

    assert jax.jit(jax.grad(density))(jnp.zeros((1, 1))).item() == pytest.approx(3 - 4 / 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_classes": 0}, "n_classes is 0"),
        ({"y": None}, "n_people"),
        ({"y": Y[:, :3]}, r"y has shape \(4, 3\)"),
        ({"y": Y + 1}, r"y\[0, 1\] is 4. Give 0 to 3"),
        ({"y": np.where(Y < 0, np.nan, Y)}, r"y\[1, 1\] is nan"),
        ({"weights": [1, 1, -1, 1]}, r"weights\[2\] is -1"),
        ({"weights": [1, 1]}, "weights has shape"),
        ({"divergence": "cubic"}, "divergence is 'cubic'"),
        ({"tree": "fixed"}, "tree is 'fixed'"),
        ({"tree": np.eye(4)}, r"tree has shape \(4, 4\)"),
        ({"tree": [[1, 0.2, 0.5], [0.2, 1, 0.3], [0.5, 0.3, 1]]}, "not the Σ of a tree"),
        ({"tree": np.ones((3, 3))}, "not the Σ of a tree"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        ddt_lcm(**{"y": Y, "items": ITEMS, "n_classes": 3} | change)
