"""The compiled chunk: for one chain on a core, or vmapped over chains and fits and sharded."""

import json
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from threading import Lock
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ...inference.chunk import Chain, Trace, advance
from ...inference.kernel import build_kernel
from ...inference.state import Target, blank
from . import cache
from .internals import CPU_SWITCHES, as_one_function, executable_bytes, load_executable

_TRACING = Lock()  # Python traces one program at a time anyway: let the first get on to compiling


class Tile(NamedTuple):
    """Rows of chains, over some devices. A row's chains share one data set."""

    rows: int  # a multiple of the number of devices
    width: int
    devices: tuple[Any, ...]

    @property
    def sharding(self) -> NamedSharding:
        return NamedSharding(Mesh(np.array(self.devices), ("rows",)), PartitionSpec("rows"))


def signature(target: Target) -> Hashable:
    """Equal for targets that share a program."""
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), target)


def chunk(target: Target, tile: Tile | None, fuse: bool = False) -> tuple[Any, tuple]:
    """The jitted chunk, and the shapes of its arguments."""
    # Philox is several times faster on a CPU, but JAX 0.10 cannot shard it.
    generator = "philox4x32" if tile is None else "threefry2x32"
    kernel = build_kernel(dict(target.method.blocks))

    def ddtlcm_chunk(chain: Chain, target: Target, n_draws: Any, thin: Any) -> tuple[Chain, Trace]:
        one = partial(advance, n_draws=n_draws, thin=thin, generator=generator, kernel=kernel)
        run = one if tile is None else jax.vmap(jax.vmap(one, (0, None)))
        return run(chain, replace(target, fuse=as_one_function) if fuse else target)

    if tile is None:
        return jax.jit(ddtlcm_chunk), _arguments(target, tile)
    # Chains never talk to each other, so each device runs its own rows at its own pace.
    rows, whole = tile.sharding.spec, PartitionSpec()
    sharded = jax.shard_map(
        ddtlcm_chunk,
        mesh=tile.sharding.mesh,
        in_specs=(rows, rows, whole, whole),
        out_specs=rows,
        check_vma=False,
    )
    return jax.jit(sharded), _arguments(target, tile)


def _arguments(target: Target, tile: Tile | None) -> tuple:
    shape = jax.ShapeDtypeStruct
    count = shape((), np.int32)
    chain = Chain(jax.eval_shape(blank, target), shape((2,), np.uint32), count, shape((), bool))
    if tile is None:
        return chain, signature(target), count, count

    def stacked(tree: Any, *axes: int) -> Any:
        return jax.tree.map(lambda x: shape((*axes, *x.shape), x.dtype, sharding=sharding), tree)

    sharding = tile.sharding
    return stacked(chain, tile.rows, tile.width), stacked(target, tile.rows), count, count


@lru_cache(maxsize=32)
def compiled(target: Any, tile: Tile | None) -> Callable[..., tuple[Chain, Trace]]:
    """The program for targets of one `signature`, from the cache on disk if it is there."""
    devices = tile.devices if tile else jax.local_devices()[:1]
    # Nothing tells whether a user's own block is still what it was. And if the user has turned on
    # JAX's own cache, that one serves: a program that came out of it is stored without its code.
    kept = not (target.method.blocks or jax.config.values["jax_compilation_cache_dir"])
    path = cache.place_for(_describe(target, tile, devices)) if kept else None
    if path and (stored := cache.read(path)):
        names, _, content = stored.partition(b"\n")
        arguments = _arguments(target, tile)
        results = arguments[0], dict.fromkeys(json.loads(names), 0)
        if program := load_executable(content, arguments, results, devices):
            return program
    program = _compile(target, tile)
    if path and (executable := executable_bytes(program)):
        cache.write(path, json.dumps(list(program.out_info[1])).encode() + b"\n" + executable)
    return program


def _describe(target: Any, tile: Tile | None, devices: Sequence[Any]) -> str:
    """All that decides a program, but for the code and the machine, which the cache adds."""
    shapes, options = jax.tree.flatten(target)
    hardware = [(d.id, d.device_kind, d.client.platform_version) for d in devices]
    settings = sorted(jax.config.values.items())
    return repr((options, shapes, tile and (tile.rows, tile.width), hardware, settings))


def _compile(target: Any, tile: Tile | None) -> Any:
    def build(fuse: bool, options: dict[str, Any] | None) -> Any:
        with _TRACING, jax.enable_x64(False):  # the user's own setting must not change the draws
            function, arguments = chunk(target, tile, fuse)
            lowered = function.lower(*arguments)
        return lowered.compile(options)

    if jax.default_backend() == "cpu":
        with suppress(jax.errors.JaxRuntimeError, ImportError):
            return build(True, CPU_SWITCHES)
    return build(False, None)
