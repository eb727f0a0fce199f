"""Which class sits on which leaf of a fixed tree, against enumeration of every order."""

from itertools import permutations

import jax
import numpy as np
import pytest
from scipy import special, stats

from ddtlcm_jax.inference import posterior
from ddtlcm_jax.inference.blocks import swaps
from ddtlcm_jax.inference.state import blank
from ddtlcm_jax.models import item_layout
from ddtlcm_jax.trees.tree import Tree, covariance

K, ITEMS, CHAINS, SWEEPS = 5, 80, 4000, 30
# Two tight pairs, which fit nearly as well in each other's place, and a class apart.
LEFT, RIGHT = np.array([[15, 3, 1, 4], [16, 12, 2, 8]], np.int32)
TREE = Tree(LEFT, RIGHT, np.float32([0.5, 0.6, 2.5, 2.55]))
SIGMA = np.asarray(covariance(TREE), float)
ETA = np.random.default_rng(0).multivariate_normal(np.zeros(K), SIGMA, ITEMS).T
ORDERS = np.array(list(permutations(range(K))))


def after_swaps():
    """Chains that all start in one order, with person k in class k."""
    target = posterior(np.full((K, ITEMS), -1), item_layout([2] * ITEMS), K, tree="fixed")
    start = blank(target)._replace(
        eta=np.float32(ETA[:, None]),
        sigma2=np.ones(1, np.float32),
        tree=TREE,
        z=np.arange(K, dtype=np.int32),
    )

    def chain(key):
        def sweep(state, key):
            return swaps.swap_leaves(key, state, target)

        return jax.lax.scan(sweep, start, jax.random.split(key, SWEEPS))[0]

    return jax.jit(jax.vmap(chain))(jax.random.split(jax.random.key(0), CHAINS))


@pytest.mark.parametrize(("most_swaps", "mixes"), [(swaps.MOST_SWAPS, True), (1, False)])
def test_two_clades_trade_places_as_often_as_they_should(most_swaps, mixes, monkeypatch):
    monkeypatch.setattr(swaps, "MOST_SWAPS", most_swaps)
    end = after_swaps()
    z = np.asarray(end.z)
    followed = np.take_along_axis(np.asarray(end.eta[:, :, 0]), z[..., None], axis=1)
    np.testing.assert_array_equal(followed, np.broadcast_to(np.float32(ETA), followed.shape))

    normal = stats.multivariate_normal(cov=SIGMA)
    exact = special.softmax([normal.logpdf(ETA[order].T).sum() for order in ORDERS])
    found = np.all(np.argsort(z)[:, None] == ORDERS, axis=2).sum(axis=0)
    likely = exact * CHAINS > 5
    assert likely.sum() == 8 and found[~likely].sum() == 0
    expected = CHAINS * exact[likely] / exact[likely].sum()
    assert (stats.chisquare(found[likely], expected).pvalue > 1e-5) == mixes
