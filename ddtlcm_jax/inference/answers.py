"""One-hot answers, laid out for the two sums that a sweep makes over all of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..models.densities import product
from ..trees.tree import AnyArray

MAX_DENSE = 2**20  # people × cells; as float32, more would not stay in a CPU's cache
BLOCK = 256  # people unpacked at a time, past that size
SPARE = 16  # columns: rows a multiple of 256 long would all compete for the same cache lines
WORD = 32  # bits
_MASKS = 1 << np.arange(WORD, dtype=np.uint32)


class Answers(NamedTuple):
    """N people by C cells. No answer is all zeros."""

    bits: Array  # (⌈N/32⌉, C) uint32: who gave each answer
    by_cell: Array  # (C, N + SPARE) float32; or blocks, (⌈N/BLOCK⌉, ⌈C/32⌉, BLOCK) uint32
    by_person: Array | None  # (N, C) float32; kept only under survey weights

    def map_people(self, work: Callable[..., Any], *own: Array) -> Any:
        """`work(over_answers, *own)`, a block of people at a time if there are many.

        `over_answers` sums values (K, C) over each person's answers. People are the only axis of
        each of `own`, and the last axis of each result.
        """
        if self.by_cell.ndim == 2:
            return work(lambda values: product(values, self.by_cell)[:, : len(own[0])], *own)
        n_people, n_cells = len(own[0]), self.bits.shape[1]

        def on_block(block: tuple[Array, ...]) -> Any:
            return work(lambda values: product(values, _unpack(block[0], n_cells)), *block[1:])

        def join(blocks: Array) -> Array:
            return jnp.moveaxis(blocks, 0, -2).reshape(*blocks.shape[1:-1], -1)[..., :n_people]

        parts = (jnp.pad(x, (0, -n_people % BLOCK)).reshape(-1, BLOCK) for x in own)
        return jax.tree.map(join, jax.lax.map(on_block, (self.by_cell, *parts)))

    def sum_people(self, share: Array) -> Array:
        """(K, C): for each answer, the sum of `share` (K, N) over the people who gave it.

        Without survey weights every share must be 0 or 1, and they are counted 32 at a time.
        """
        if self.by_person is not None:
            return product(share, self.by_person)
        members = _pack(share > 0)
        if self.by_cell.ndim == 2:
            both = jax.lax.population_count(members[:, :, None] & self.bits)
            return jnp.sum(both, axis=1, dtype=jnp.uint32).astype(jnp.float32)

        def add(counts: Array, words: tuple[Array, Array]) -> tuple[Array, None]:
            return counts + jax.lax.population_count(words[0][:, None] & words[1]), None

        # A word at a time, or XLA would store every term, and they would not stay in the cache.
        none = jnp.zeros((len(members), self.bits.shape[1]), jnp.uint32)
        return jax.lax.scan(add, none, (members.T, self.bits))[0].astype(jnp.float32)

    def one_hot(self, n_people: int) -> Array:
        """(N, C) float32."""
        return _unpack(self.bits, n_people)


def lay_out(one_hot: AnyArray, weighted: bool) -> Answers:
    """From booleans (N, C). An accelerator gets one large product, at any size."""
    if one_hot.size <= MAX_DENSE or jax.default_backend() != "cpu":
        by_cell = one_hot.__array_namespace__().pad(
            one_hot.T.astype(np.float32), ((0, 0), (0, SPARE))
        )
    else:
        blocks = np.pad(_pack(one_hot), ((0, -len(one_hot) % BLOCK), (0, 0)))
        by_cell = blocks.reshape(-1, BLOCK, blocks.shape[1]).mT
    by_person = one_hot.astype(np.float32) if weighted else None
    return jax.device_put(Answers(_pack(one_hot.T).T, by_cell, by_person))


def _pack(flags: AnyArray) -> AnyArray:
    """Booleans (R, n) as words (R, W). Flag i is bit i // W of word i % W, which vectorises."""
    xp, (n_rows, n) = flags.__array_namespace__(), flags.shape
    planes = xp.pad(flags, ((0, 0), (0, -n % WORD))).reshape(n_rows, WORD, -1)
    return xp.sum(planes * _MASKS[:, None], axis=1, dtype=np.uint32)


def _unpack(words: Array, n: int) -> Array:
    """Words (W, R) as zeros and ones (n, R): the inverse of `_pack`, transposed."""
    flags = words & _MASKS[:, None, None] != 0
    return flags.reshape(-1, words.shape[1])[:n].astype(jnp.float32)
