"""Compiled programs: the chunk, for one chain or vmapped and sharded; and a path of annealing."""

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

from ...inference.annealing import Start, anneal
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


def signature(target: Any) -> Hashable:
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
    """The chunk for targets of one `signature`."""
    devices = tile.devices if tile else jax.local_devices()[:1]
    return _from_cache(
        # Nothing tells whether a user's own block is still what it was.
        None if target.method.blocks else _describe(target, tile, devices),
        build=partial(_compile, target, tile),
        arguments=partial(_arguments, target, tile),
        devices=devices,
    )


def compiled_path(start: Start, target: Target) -> Callable[[Start], dict[str, Any]]:
    """One path of annealing on this target, for starts shaped like this one."""
    target = replace(target, method=replace(target.method, blocks=()))  # a path runs no block
    shapes, structure = jax.tree.flatten(signature((start, target)))
    program = _compiled_path(tuple(shapes), structure)
    return lambda start: program(start, target)[1]


@lru_cache(maxsize=32)
def _compiled_path(shapes: tuple, structure: Any) -> Callable:
    arguments, devices = structure.unflatten(shapes), jax.local_devices()[:1]

    def ddtlcm_path(start: Start, target: Target) -> tuple[Start, dict[str, Any]]:
        return start, anneal(start, target)

    return _from_cache(
        _describe(arguments, None, devices),
        build=lambda: _build(lambda fuse: (jax.jit(ddtlcm_path), arguments)),
        arguments=lambda: arguments,
        devices=devices,
    )


def _from_cache(
    description: str | None,
    build: Callable[[], Any],
    arguments: Callable[[], tuple],
    devices: Sequence[Any],
) -> Callable:
    """A program from the cache on disk; or else built, and kept there if it has a `description`.

    It must return a value like its first argument, and a dictionary of arrays.
    """
    # If the user has turned on JAX's own cache, that one serves: a program that came out of it is
    # stored without its code.
    jax_keeps_it = jax.config.values["jax_compilation_cache_dir"]
    path = None if description is None or jax_keeps_it else cache.place_for(description)
    if path and (stored := cache.read(path)):
        names, _, content = stored.partition(b"\n")
        shapes = arguments()
        results = shapes[0], dict.fromkeys(json.loads(names), 0)
        if program := load_executable(content, shapes, results, devices):
            return program
    program = build()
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
    return _build(lambda fuse: chunk(target, tile, fuse))


def _build(make: Callable[[bool], tuple[Any, tuple]]) -> Any:
    """Compile the jitted function that `make(fuse)` gives, for the arguments that it gives."""

    def build(fuse: bool, options: dict[str, Any] | None) -> Any:
        with _TRACING, jax.enable_x64(False):  # the user's own setting must not change the draws
            function, arguments = make(fuse)
            lowered = function.lower(*arguments)
        return lowered.compile(options)

    if jax.default_backend() == "cpu":
        with suppress(jax.errors.JaxRuntimeError, ImportError):
            return build(True, CPU_SWITCHES)
    return build(False, None)
