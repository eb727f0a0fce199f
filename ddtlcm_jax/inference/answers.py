"""The answers as zeros and ones, laid out for the two sums that a sweep makes over all of them.

With Y the matrix of N people by C cells, those sums are

    V Yᵀ    each person's log-likelihood in each latent state, from the cells' values V, and
    W Y     the counts in each latent state, from people's weights W in them.

They are all of a sweep's work that grows with both N and J.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..trees.tree import AnyArray, product

# These three are by judgement of a CPU's cache.
MAX_DENSE = 2**20  # people × cells; as float32, more would not stay in it
BATCH = 256  # people unpacked at a time, past that size
SPARE = 16  # columns: rows a multiple of 256 long would all compete for the same cache lines
WORD = 32  # bits
_BITS = 1 << np.arange(WORD, dtype=np.uint32)

Arrays = TypeVar("Arrays")


class Answers(NamedTuple):
    """Y in several layouts. An item that a person left empty has zeros in all its cells."""

    bits: Array  # (⌈N/32⌉, C) uint32: who gave each answer
    by_cell: Array  # Yᵀ: (C, N + SPARE) float32; or packed, (⌈N/BATCH⌉, ⌈C/32⌉, BATCH) uint32
    by_person: Array | None  # Y: (N, C) float32; kept only under survey weights

    @property
    def n_cells(self) -> int:
        return self.bits.shape[-1]

    @property
    def is_dense(self) -> bool:
        return self.by_cell.ndim == 2

    def map_people(
        self, work: Callable[..., Arrays], values: Array, n_people: int, *by_person: Any
    ) -> Arrays:
        """`work(values Yᵀ, *by_person)`, for a batch of people at a time if there are many.

        `values` is (rows, C). People are on the last axis of each array in `by_person`, and of
        each that `work` gives.
        """
        if self.is_dense:
            return work(product(values, self.by_cell)[:, :n_people], *by_person)

        def on_batch(batch: tuple[Array, tuple]) -> Arrays:
            words, of_people = batch
            return work(product(values, _unpack(words, self.n_cells)), *of_people)

        results = jax.lax.map(on_batch, (self.by_cell, jax.tree.map(_into_batches, by_person)))
        return jax.tree.map(lambda batches: _join_batches(batches)[..., :n_people], results)

    def sum_people(self, weights: Array) -> Array:
        """W Y as (rows, C), from W (rows, N).

        Without survey weights W must hold only 0 and 1, and people are counted 32 at a time.
        """
        if self.by_person is not None:
            return product(weights, self.by_person)
        members = _pack(weights > 0)
        if self.is_dense:
            by_word = jax.lax.population_count(members[:, :, None] & self.bits)
            return jnp.sum(by_word, axis=1, dtype=jnp.uint32).astype(jnp.float32)

        # A word at a time, or XLA would store every term, and they would not stay in the cache.
        def add_word(counts: Array, words: tuple[Array, Array]) -> tuple[Array, None]:
            in_row, in_cell = words
            return counts + jax.lax.population_count(in_row[:, None] & in_cell), None

        zeros = jnp.zeros((len(members), self.n_cells), jnp.uint32)
        counts, _ = jax.lax.scan(add_word, zeros, (members.T, self.bits))
        return counts.astype(jnp.float32)

    def one_hot(self, n_people: int) -> Array:
        """Y, as (N, C) float32."""
        return _unpack(self.bits, n_people)


def lay_out(one_hot: AnyArray, weighted: bool) -> Answers:
    """From booleans (N, C). An accelerator gets one large product, at any size."""
    xp = one_hot.__array_namespace__()
    if one_hot.size <= MAX_DENSE or jax.default_backend() != "cpu":
        by_cell = xp.pad(one_hot.T.astype(np.float32), ((0, 0), (0, SPARE)))
    else:
        by_cell = _into_batches(_pack(one_hot).T)
    by_person = one_hot.astype(np.float32) if weighted else None
    return jax.device_put(Answers(_pack(one_hot.T).T, by_cell, by_person))


def _into_batches(by_person: AnyArray) -> AnyArray:
    """(..., N) as (batches, ..., BATCH), with zeros after the last person."""
    xp = by_person.__array_namespace__()
    *others, n_people = by_person.shape
    padded = xp.pad(by_person, [(0, 0)] * len(others) + [(0, -n_people % BATCH)])
    return xp.moveaxis(padded.reshape(*others, -1, BATCH), -2, 0)


def _join_batches(batches: Array) -> Array:
    """The inverse of `_into_batches`, but for the padding."""
    return jnp.moveaxis(batches, 0, -2).reshape(*batches.shape[1:-1], -1)


def _pack(flags: AnyArray) -> AnyArray:
    """Booleans (rows, n) as words (rows, W). Flag i is bit i // W of word i % W: it vectorises."""
    xp = flags.__array_namespace__()
    n_rows, n_flags = flags.shape
    n_words = math.ceil(n_flags / WORD)
    by_bit = xp.pad(flags, ((0, 0), (0, -n_flags % WORD))).reshape(n_rows, WORD, n_words)
    return xp.sum(by_bit * _BITS[:, None], axis=1, dtype=np.uint32)


def _unpack(words: Array, n_flags: int) -> Array:
    """Words (W, rows) as zeros and ones (n, rows): the inverse of `_pack`, transposed."""
    by_bit = (words & _BITS[:, None, None]) != 0
    return by_bit.reshape(-1, words.shape[1])[:n_flags].astype(jnp.float32)
