"""The compiled chunk: for one chain on a core, or vmapped over chains and fits and sharded."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from importlib import import_module
from threading import Thread
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ...inference.chunk import Chain, Trace, advance
from ...inference.kernel import build_kernel
from ...inference.state import Target, blank
from .cache import cached_compiling
from .internals import CPU_SWITCHES, as_one_function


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
    kernel = build_kernel(dict(target.method.blocks), fuse=as_one_function if fuse else None)

    def ddtlcm_chunk(chain: Chain, target: Target, n_draws: Any, thin: Any) -> tuple[Chain, Trace]:
        one = partial(advance, n_draws=n_draws, thin=thin, generator=generator, kernel=kernel)
        run = one if tile is None else jax.vmap(jax.vmap(one, (0, None)))
        return run(chain, target)

    shape = jax.ShapeDtypeStruct
    count = shape((), np.int32)
    chain = Chain(jax.eval_shape(blank, target), shape((2,), np.uint32), count, shape((), bool))
    if tile is None:
        return jax.jit(ddtlcm_chunk), (chain, signature(target), count, count)

    def stacked(tree: Any, *axes: int) -> Any:
        return jax.tree.map(lambda x: shape((*axes, *x.shape), x.dtype, sharding=sharding), tree)

    # Chains never talk to each other, so each device runs its own rows at its own pace.
    sharding = tile.sharding
    rows, whole = sharding.spec, PartitionSpec()
    sharded = jax.shard_map(
        ddtlcm_chunk,
        mesh=sharding.mesh,
        in_specs=(rows, rows, whole, whole),
        out_specs=rows,
        check_vma=False,
    )
    arguments = stacked(chain, tile.rows, tile.width), stacked(target, tile.rows), count, count
    return jax.jit(sharded), arguments


@lru_cache(maxsize=32)
def compiled(target: Any, tile: Tile | None) -> Callable[..., tuple[Chain, Trace]]:
    """The program for targets of one `signature`."""

    def build(fuse: bool, options: dict[str, Any] | None) -> Callable:
        with jax.enable_x64(False):  # the user's own setting must not change the draws
            function, arguments = chunk(target, tile, fuse)
            lowered = function.lower(*arguments)
        with cached_compiling(), _importing_meanwhile():
            return lowered.compile(options)

    method = target.method  # other blocks than the fast sampler's own may read people's answers
    counts_only = method.sampler == "fast" and not method.weighted and not method.blocks
    if jax.default_backend() == "cpu":
        with suppress(jax.errors.JaxRuntimeError, ImportError):
            return build(counts_only, CPU_SWITCHES)
    return build(False, None)


@contextmanager
def _importing_meanwhile() -> Iterator[None]:
    """Compiling leaves Python idle, so spend it on the slow imports that the results will need."""

    def load() -> None:
        for module in ("arviz_stats.base", "scipy.fft", "h5netcdf", "h5py"):
            with suppress(ImportError):  # it is raised again where the module is used
                import_module(module)

    thread = Thread(target=load, daemon=True)
    thread.start()
    try:
        yield
    finally:
        thread.join()
