"""Where chunks run: a chain on each core of a CPU, or batches of chains over devices."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import numpy as np

from ...inference.chunk import Chain, capacity
from ...inference.target import Target
from ..chains import stack, take
from ..chunks import Reply, Request
from .program import Tile, compiled, signature

# All these limits are by judgement.
DEFAULT_MEMORY = 4 * 2**30  # bytes, of a device that does not say
MAX_COMPILERS = 4  # each takes hundreds of megabytes, and XLA has threads of its own
MAX_WAITING = 8  # fits that wait for a core
WAITING_BYTES = 2**25  # the sum of their footprints
MAX_ROWS = 256  # on one device: every fit in a batch also holds its draws on the host
USUAL_CHAINS = 4  # of a fit


class Pending(NamedTuple):
    """A request that is under way."""

    futures: list[Future]
    reply: Callable[[], Reply]  # call once they are all done


def choose_engine(n_fits: int) -> "Engine":
    devices = jax.local_devices()
    lone_cpu = len(devices) == 1 and devices[0].platform == "cpu"
    return Cores() if lone_cpu else Devices(n_fits, devices)


def n_cores() -> int:
    """Those that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def footprint(target: Target, n_chains: int) -> int:
    """Bytes that a chunk of one fit needs on its device. The numbers of copies are by judgement."""
    n_people, n_cells = target.shape
    k = target.method.n_classes
    answers = 4 * n_people * n_cells
    # The paper's sampler draws latent variables for every answer, and ours only for every class.
    work_on_people = n_people * (20 * n_cells if target.method.sampler == "paper" else 5 * k)
    work_on_profiles = 8 * k * k * n_cells
    draws = 2 * capacity(target) * k * n_cells
    n_floats = answers + n_chains * (work_on_people + work_on_profiles + draws)
    return n_floats * np.dtype(np.float32).itemsize


class _Compiling:
    """What both engines share: programs that are compiled in the background, ahead of need."""

    def __init__(self) -> None:
        self._compilers = ThreadPoolExecutor(min(n_cores(), MAX_COMPILERS), "ddtlcm-compile")
        self._expected: dict[Hashable, Future] = {}

    def tile(self, target: Target, n_chains: int) -> Tile | None:
        """How chains are laid out in a program; None if it runs one at a time."""
        return None

    def expect(self, target: Target, n_chains: int) -> None:
        """Begin on a program that will be asked for."""
        key = signature(target), self.tile(target, n_chains)
        if key not in self._expected:
            self._expected[key] = self._compilers.submit(_compile_ahead, *key)

    def prepare(self, request: Request) -> Callable[..., Reply]:
        """The program for a request. It is compiled here, unless a compiler is already at it."""
        key = signature(request.target), self.tile(request.target, len(request.chains.key))
        expected = self._expected.get(key)
        if expected is not None and not expected.cancel():
            expected.result()
        return compiled(*key)

    def close(self) -> None:
        self._compilers.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for XLA


def _compile_ahead(target: Target, tile: Tile | None) -> None:
    """`compiled` keeps the program. A future that returned it would hold it for a whole batch."""
    compiled(target, tile)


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
        n_waiting = max(min(WAITING_BYTES // size, MAX_WAITING), 1)
        n_in_memory = max(DEFAULT_MEMORY // size, 1)
        return min(n_cores() + n_waiting, n_in_memory)

    def submit(self, requests: Sequence[Request]) -> list[Pending]:
        return [self._submit(request) for request in requests]

    def _submit(self, request: Request) -> Pending:
        program = self.prepare(request)
        n_draws, thin = np.int32(request.n_draws), np.int32(request.thin)

        def run(number: int) -> Reply:
            on_device = program(take(request.chains, number), request.target, n_draws, thin)
            chain, trace = jax.tree.map(np.asarray, on_device)
            return chain, {name: rows[:n_draws] for name, rows in trace.items()}

        futures = [self._pool.submit(run, number) for number in range(len(request.chains.key))]
        return Pending(futures, lambda: stack([future.result() for future in futures]))

    def close(self) -> None:
        super().close()
        self._pool.shutdown(cancel_futures=True)


class Devices(_Compiling):
    """Chains and fits are vmapped on each device. Spare places in a tile repeat earlier ones."""

    batches = True

    def __init__(
        self, n_fits: int, devices: Sequence[jax.Device], memory: int | None = None
    ) -> None:
        super().__init__()
        self._n_fits = n_fits
        self._devices = tuple(devices)
        self._memory = memory or _memory_of(devices[0])
        # The targets that last filled the tile, and their stack on the devices.
        self._uploaded: tuple[list[Target], Target] | None = None

    def tile(self, target: Target, n_chains: int) -> Tile:
        """A tile that holds as many of the fits as half of each device's memory allows."""
        n_devices = len(self._devices)
        budget = self._memory // 2

        devices_a_fit = max(n_devices // self._n_fits, 1)
        width = math.ceil(n_chains / devices_a_fit)
        while width > 1 and footprint(target, width) > budget:
            width = math.ceil(width / 2)

        rows_a_fit = math.ceil(n_chains / width)
        rows_wanted = math.ceil(self._n_fits * rows_a_fit / n_devices)
        rows_in_memory = budget // footprint(target, width)
        rows_a_device = max(min(rows_wanted, rows_in_memory, MAX_ROWS), 1)
        return Tile(rows_a_device * n_devices, width, self._devices)

    def room(self, target: Target) -> int:
        """How many fits to have under way: enough to fill a tile."""
        return self.tile(target, USUAL_CHAINS).rows

    def submit(self, requests: Sequence[Request]) -> list[Pending]:
        """Requests for the same work run as one batch. All have ended when this returns."""
        batches: dict[Hashable, list[int]] = defaultdict(list)
        for i, request in enumerate(requests):
            work = signature(request.target), len(request.chains.key), request.n_draws, request.thin
            batches[work].append(i)

        pending = {}
        for batch in batches.values():
            replies: Future[list[Reply]] = Future()
            try:
                replies.set_result(self._run([requests[i] for i in batch]))
            except Exception as error:  # it ends the fits of this batch, and no others
                replies.set_exception(error)
            for place, i in enumerate(batch):
                pending[i] = Pending([], partial(_reply, replies, place))
        return [pending[i] for i in range(len(requests))]

    def _run(self, batch: list[Request]) -> list[Reply]:
        """Cut each request's chains into rows, run them a tile at a time, and join them again."""
        first = batch[0]
        n_chains = len(first.chains.key)
        tile = self.tile(first.target, n_chains)
        rows_a_fit = math.ceil(n_chains / tile.width)
        numbers_by_row = np.resize(np.arange(n_chains), (rows_a_fit, tile.width))
        rows = [
            (request.target, take(request.chains, numbers))
            for request in batch
            for numbers in numbers_by_row
        ]

        by_row: list[Reply] = []
        for start in range(0, len(rows), tile.rows):
            by_row += self._run_tile(rows[start : start + tile.rows], tile, first)

        def join(*parts: np.ndarray) -> np.ndarray:
            return np.concatenate(parts)[:n_chains]

        starts = range(0, len(by_row), rows_a_fit)
        return [jax.tree.map(join, *by_row[start : start + rows_a_fit]) for start in starts]

    def _run_tile(self, rows: list[tuple[Target, Chain]], tile: Tile, like: Request) -> list[Reply]:
        """Each row's reply, for the work that `like` asks. The rows need not fill the tile."""
        program = self.prepare(like)
        filled = [rows[i % len(rows)] for i in range(tile.rows)]
        targets = self._upload([target for target, _ in filled], tile)
        chains = jax.device_put(stack([chains for _, chains in filled]), tile.sharding)

        on_devices = program(chains, targets, np.int32(like.n_draws), np.int32(like.thin))
        chains, trace = jax.device_get(on_devices)
        trace = {name: draws[:, :, : like.n_draws] for name, draws in trace.items()}
        return [take((chains, trace), i) for i in range(len(rows))]

    def _upload(self, targets: list[Target], tile: Tile) -> Target:
        """The data stay on the devices for as long as the same fits fill the tile."""
        if self._uploaded is None or list(map(id, self._uploaded[0])) != list(map(id, targets)):
            self._uploaded = targets, jax.device_put(stack(targets), tile.sharding)
        return self._uploaded[1]

    def close(self) -> None:
        super().close()
        self._uploaded = None


Engine: TypeAlias = Cores | Devices


def _memory_of(device: jax.Device) -> int:
    statistics = device.memory_stats() or {}
    return statistics.get("bytes_limit", DEFAULT_MEMORY)


def _reply(replies: Future[list[Reply]], place: int) -> Reply:
    return replies.result()[place]
