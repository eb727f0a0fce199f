"""Where chunks run: a chain on each core of a CPU, or batches of chains over devices."""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np

from ...inference.chunk import Chain, Trace, capacity
from ...inference.state import Target
from ..run import Request
from .program import Tile, compiled, signature

DEFAULT_MEMORY = 4 * 2**30  # of a device that does not say
MAX_COMPILERS = 4  # each takes hundreds of megabytes, and XLA has threads of its own
MAX_SPARE, SMALL_FITS = 8, 2**25  # fits that wait for a core, and the sum of their footprints
MAX_ROWS = 256  # on one device: every fit in a batch also holds its draws on the host


class Pending(NamedTuple):
    futures: list[Future]
    reply: Callable[[], tuple[Chain, Trace]]  # call once they are all done


def choose_engine(n_fits: int) -> "Engine":
    devices = jax.local_devices()
    lone_cpu = len(devices) == 1 and devices[0].platform == "cpu"
    return Cores() if lone_cpu else Devices(n_fits, devices)


def n_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def footprint(target: Target, n_chains: int) -> int:
    """Bytes that a chunk of one fit needs on its device, roughly."""
    n_people, n_cells = target.shape
    k = target.method.n_classes
    by_person = 20 * n_cells if target.method.sampler == "paper" else 5 * k
    by_chain = n_people * by_person + (2 * capacity(target) + 8 * k) * k * n_cells
    return 4 * (4 * n_people * n_cells + n_chains * by_chain)


class _Compiling:
    """What both engines share: programs that are compiled in the background, ahead of need."""

    def __init__(self) -> None:
        self._compilers = ThreadPoolExecutor(min(n_cores(), MAX_COMPILERS), "ddtlcm-compile")
        self._expected: dict[Hashable, Future] = {}

    def tile(self, target: Target, n_chains: int) -> Tile | None:
        return None

    def expect(self, target: Target, n_chains: int) -> None:
        """Begin on a program that will be asked for."""
        key = signature(target), self.tile(target, n_chains)
        if key not in self._expected:
            self._expected[key] = self._compilers.submit(_compile_ahead, *key)

    def prepare(self, request: Request) -> Callable:
        key = signature(request.target), self.tile(request.target, len(request.chains.key))
        if (begun := self._expected.get(key)) and not begun.cancel():
            begun.result()
        return compiled(*key)

    def close(self) -> None:
        self._compilers.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for XLA


def _compile_ahead(target: Any, tile: Tile | None) -> None:
    compiled(target, tile)  # which keeps it, so that a long batch need not hold every program


class Cores(_Compiling):
    """Threads share one program, a chain each, so the draws do not depend on the cores.

    The sweep already fills the vector units along the items: vmapping chains gains nothing here.
    """

    batches = False

    def __init__(self) -> None:
        super().__init__()
        self._pool = ThreadPoolExecutor(n_cores(), "ddtlcm")

    def room(self, target: Target) -> int:
        """How many fits to have under way: enough that no core is idle while one is checked.

        A small fit's chunks are far shorter than its checks, so it takes several to fill that time.
        """
        size = footprint(target, 1)
        spare = max(min(SMALL_FITS // size, MAX_SPARE), 1)
        return max(min(n_cores() + spare, DEFAULT_MEMORY // size), 1)

    def submit(self, requests: Sequence[Request]) -> list[Pending]:
        return [self._submit(request) for request in requests]

    def _submit(self, request: Request) -> Pending:
        program = self.prepare(request)

        def run(c: int) -> Any:
            chain = jax.tree.map(lambda x: x[c], request.chains)
            counts = np.int32(request.n_draws), np.int32(request.thin)
            chain, trace = jax.tree.map(np.asarray, program(chain, request.target, *counts))
            return chain, {name: rows[: request.n_draws] for name, rows in trace.items()}

        futures = [self._pool.submit(run, c) for c in range(len(request.chains.key))]
        return Pending(futures, lambda: _stack([future.result() for future in futures]))

    def close(self) -> None:
        super().close()
        self._pool.shutdown(cancel_futures=True)


class Devices(_Compiling):
    """Chains and fits are vmapped on each device. Spare places in a tile repeat earlier ones."""

    batches = True

    def __init__(self, n_fits: int, devices: Sequence[Any], memory: int | None = None) -> None:
        super().__init__()
        self._n_fits, self._devices = n_fits, tuple(devices)
        self._memory = memory or (devices[0].memory_stats() or {}).get(
            "bytes_limit", DEFAULT_MEMORY
        )
        self._uploaded: tuple[list[Target], Target] | None = None

    def tile(self, target: Target, n_chains: int) -> Tile:
        n_devices, half = len(self._devices), self._memory // 2
        width = -(-n_chains // max(n_devices // self._n_fits, 1))
        while width > 1 and footprint(target, width) > half:
            width = -(-width // 2)
        wanted = -(-self._n_fits * -(-n_chains // width) // n_devices)
        each = max(min(wanted, half // footprint(target, width), MAX_ROWS), 1)
        return Tile(each * n_devices, width, self._devices)

    def room(self, target: Target) -> int:
        return self.tile(target, 4).rows

    def submit(self, requests: Sequence[Request]) -> list[Pending]:
        alike: dict[Hashable, list[int]] = defaultdict(list)
        for i, r in enumerate(requests):
            alike[signature(r.target), len(r.chains.key), r.n_draws, r.thin].append(i)
        pending = {}
        for batch in alike.values():
            replies: Future = Future()
            try:
                replies.set_result(self._run([requests[i] for i in batch]))
            except Exception as error:  # it ends the fits of this batch, and no others
                replies.set_exception(error)
            for place, i in enumerate(batch):
                pending[i] = Pending([], partial(_reply, replies, place))
        return [pending[i] for i in range(len(requests))]

    def _run(self, batch: list[Request]) -> list[tuple[Chain, Trace]]:
        first = batch[0]
        n_chains, n_draws = len(first.chains.key), first.n_draws
        program, tile = self.prepare(first), self.tile(first.target, n_chains)
        places = np.resize(np.arange(n_chains), (-(-n_chains // tile.width), tile.width))
        rows = [(r.target, _take(r.chains, own)) for r in batch for own in places]

        done = []
        for start in range(0, len(rows), tile.rows):
            part = rows[start : start + tile.rows]
            targets, chains = zip(*(part[i % len(part)] for i in range(tile.rows)), strict=True)
            on_devices = jax.device_put(_stack(chains), tile.sharding), self._upload(targets, tile)
            moved, trace = jax.device_get(
                program(*on_devices, np.int32(n_draws), np.int32(first.thin))
            )
            trace = {name: x[:, :, :n_draws] for name, x in trace.items()}
            done += [_take((moved, trace), i) for i in range(len(part))]
        return [
            jax.tree.map(lambda *x: np.concatenate(x)[:n_chains], *done[i : i + len(places)])
            for i in range(0, len(done), len(places))
        ]

    def _upload(self, targets: Sequence[Target], tile: Tile) -> Target:
        """The data stay on the devices for as long as the same fits fill the tile."""
        if self._uploaded is None or list(map(id, self._uploaded[0])) != list(map(id, targets)):
            self._uploaded = list(targets), jax.device_put(_stack(targets), tile.sharding)
        return self._uploaded[1]

    def close(self) -> None:
        super().close()
        self._uploaded = None


Engine: TypeAlias = Cores | Devices


def _reply(replies: Future, place: int) -> tuple[Chain, Trace]:
    return replies.result()[place]


def _stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *x: np.stack(x), *trees)


def _take(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda x: x[index], tree)
