"""The two compiled programs: a chunk of sweeps, and a path of annealing."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array, ShapeDtypeStruct
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Wrapped
from jax.tree_util import PyTreeDef

from ...inference.annealing import Start, anneal
from ...inference.chunk import Chain, Trace, advance
from ...inference.kernel import build_kernel
from ...inference.state import blank
from ...inference.target import Target
from .compiler import ready_program
from .fusion import fused, left_alone

PyTree = TypeVar("PyTree")
MAX_PROGRAMS = 32  # of each kind in memory, by judgement: a choice of K needs one or two a K


class Tile(NamedTuple):
    """Rows of chains, over some devices. A row's chains share one data set."""

    rows: int  # a multiple of the number of devices
    width: int  # chains in a row
    devices: tuple[jax.Device, ...]

    @property
    def sharding(self) -> NamedSharding:
        return NamedSharding(Mesh(np.array(self.devices), ("rows",)), PartitionSpec("rows"))


def signature(arrays: PyTree) -> PyTree:
    """The same with shapes in place of arrays. Targets of one signature share a program."""
    return jax.tree.map(lambda x: ShapeDtypeStruct(x.shape, x.dtype), arrays)


@lru_cache(maxsize=MAX_PROGRAMS)
def compiled(target: Target, tile: Tile | None) -> Callable[..., tuple[Chain, Trace]]:
    """The `chunk` for targets of this `signature`, ready to run."""
    name = repr((jax.tree.flatten(target), tile and (tile.rows, tile.width)))
    return ready_program(
        source=lambda fuse: chunk(target, tile, fuse),
        shapes=partial(_arguments, target, tile),
        devices=tile.devices if tile else jax.local_devices()[:1],
        name=None if target.method.blocks else name,  # nothing tells if a user's code has changed
    )


def chunk(target: Target, tile: Tile | None, fuse: bool = False) -> tuple[Wrapped, tuple]:
    """The jitted chunk, for a tile or for one chain; and the shapes of its arguments."""
    # Philox is several times faster on a CPU, but JAX 0.10 cannot shard it.
    generator = "philox4x32" if tile is None else "threefry2x32"
    kernel = build_kernel({name: left_alone(block) for name, block in target.method.blocks})

    def ddtlcm_chunk(
        chain: Chain, target: Target, n_draws: Array, thin: Array
    ) -> tuple[Chain, Trace]:
        run: Callable = partial(advance, generator=generator, kernel=kernel)
        if tile is not None:
            run_row = jax.vmap(run, in_axes=(0, None, None, None))
            run = jax.vmap(run_row, in_axes=(0, 0, None, None))
        if fuse:
            run = fused(run)
        return run(chain, target, n_draws, thin)

    if tile is None:
        return jax.jit(ddtlcm_chunk), _arguments(target, tile)
    # Chains never talk to each other, so each device runs its own rows at its own pace.
    by_row, shared = tile.sharding.spec, PartitionSpec()
    sharded = jax.shard_map(
        ddtlcm_chunk,
        mesh=tile.sharding.mesh,
        in_specs=(by_row, by_row, shared, shared),
        out_specs=by_row,
        check_vma=False,
    )
    return jax.jit(sharded), _arguments(target, tile)


def _arguments(target: Target, tile: Tile | None) -> tuple:
    """The shapes of a chunk's chain, target, number of draws and thinning."""
    count = ShapeDtypeStruct((), np.int32)
    chain = Chain(
        state=jax.eval_shape(blank, target),
        key=ShapeDtypeStruct((2,), np.uint32),
        sweep=count,
        fresh=ShapeDtypeStruct((), bool),
    )
    if tile is None:
        return chain, signature(target), count, count

    def stacked(shapes: Any, *axes: int) -> Any:
        return jax.tree.map(
            lambda x: ShapeDtypeStruct((*axes, *x.shape), x.dtype, sharding=tile.sharding), shapes
        )

    return stacked(chain, tile.rows, tile.width), stacked(target, tile.rows), count, count


def compiled_path(start: Start, target: Target) -> Callable[[Start], dict[str, Array]]:
    """One path of annealing on this target, for starts shaped like this one."""
    target = replace(target, method=replace(target.method, blocks=()))  # a path runs no block
    shapes, structure = jax.tree.flatten(signature((start, target)))
    program = _compiled_path(tuple(shapes), structure)
    return lambda start: program(start, target)[1]


@lru_cache(maxsize=MAX_PROGRAMS)
def _compiled_path(shapes: tuple[ShapeDtypeStruct, ...], structure: PyTreeDef) -> Callable:
    """The arguments come flattened, since a start holds a dictionary, which has no hash."""
    arguments = jax.tree.unflatten(structure, shapes)

    def ddtlcm_path(start: Start, target: Target) -> tuple[Start, dict[str, Array]]:
        return start, anneal(start, target)

    return ready_program(
        source=lambda fuse: (jax.jit(ddtlcm_path), arguments),
        shapes=lambda: arguments,
        devices=jax.local_devices()[:1],
        name=repr((shapes, structure)),
    )
