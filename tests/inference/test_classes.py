"""The sums over people's answers, and the move of Z, against plain NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from ddtlcm_jax.inference import answers, posterior
from ddtlcm_jax.inference.blocks.classes import update_classes
from ddtlcm_jax.inference.density import classify_people
from ddtlcm_jax.inference.state import blank
from ddtlcm_jax.models import item_layout

N = 60_000


@pytest.mark.quick
@pytest.mark.parametrize("max_dense", [0, 10**6], ids=["packed", "dense"])
@pytest.mark.parametrize("shape", [(1, 2), (256, 64), (601, 35)], ids=str)
def test_every_layout_gives_the_plain_sums(shape, max_dense, monkeypatch):
    monkeypatch.setattr(answers, "MAX_DENSE", max_dense)
    rng, (n, cells) = np.random.default_rng(0), shape
    y, values = rng.random(shape) < 0.6, rng.normal(size=(3, cells)).astype(np.float32)
    share = rng.random((3, n), np.float32)
    member = (share < 0.5).astype(np.float32)

    @jax.jit
    def sums(plain, weighted):
        by_cell = plain.sum_people(member), weighted.sum_people(share)
        by_person = plain.map_people(jnp.add, values, n, share[0])
        return plain.one_hot(n), by_person, *by_cell

    plain = answers.lay_out(y, weighted=False)
    assert plain.by_cell.dtype == (np.float32 if max_dense else np.uint32)
    one_hot, by_person, counts, totals = sums(plain, answers.lay_out(y, weighted=True))
    np.testing.assert_array_equal(one_hot, y)
    np.testing.assert_array_equal(counts, member @ y)
    np.testing.assert_allclose(by_person, values @ y.T + share[0], atol=1e-4)
    np.testing.assert_allclose(totals, share @ y, rtol=1e-5)


def test_people_move_in_blocks_as_they_do_all_at_once(monkeypatch):
    rng, items = np.random.default_rng(0), item_layout([2, 4, 3] * 4)
    y = rng.integers(-1, [2, 4, 3] * 4, size=(601, 12))
    x = rng.normal(size=(601, 2))
    dense = posterior(y, items, 3, covariates=x)
    monkeypatch.setattr(answers, "MAX_DENSE", 0)
    packed = posterior(y, items, 3, covariates=x)
    eta = np.float32(rng.normal(size=(3, *items.free.shape)) * items.free)
    state = blank(dense)._replace(eta=eta, z=rng.integers(3, size=601, dtype=np.int32))
    state = state._replace(effects=np.float32(rng.normal(size=(3, 2))))

    @jax.jit
    def step(target):
        odds = classify_people(state, target)
        return odds, update_classes(jax.random.key(0), state, target)

    assert (dense.answers.by_cell.ndim, packed.answers.by_cell.ndim) == (2, 3)
    for found, expected in zip(*(jax.tree.leaves(step(t)) for t in (packed, dense)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-4)


def moved(pi, z, afresh=False):
    """The next classes of people with no answers, whose conditional is therefore π."""
    target = posterior(np.full((N, 1), -1), item_layout([2]), len(pi))
    state = blank(target)._replace(log_pi=np.log(np.float32(pi)), z=z.astype(np.int32))
    return np.asarray(jax.jit(update_classes)(jax.random.key(0), state, target, afresh)[0].z)


def fits(z, pi):
    return stats.chisquare(np.bincount(z, minlength=len(pi)), N * np.array(pi)).pvalue > 1e-5


@pytest.mark.parametrize("pi", [[0.1, 0.7, 0.2], [0.45, 0.2, 0.35], [0.98, 0.015, 0.005]])
def test_z_keeps_its_conditional_and_stays_put_as_seldom_as_it_can(pi):
    z = np.random.default_rng(0).choice(3, N, p=pi)
    new = moved(pi, z)
    assert fits(new, pi)
    assert np.mean(new == z) == pytest.approx(max(2 * max(pi) - 1, 0), abs=0.008)


def test_stale_classes_must_be_drawn_afresh():
    pi, stale = [0.1, 0.7, 0.2], np.zeros(N)
    assert fits(moved(pi, stale, afresh=True), pi)
    assert not fits(moved(pi, stale), pi)
