"""The path that accelerators take, as far as a CPU can prove it."""

import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from surveys_to_fit import survey
from synthetic import with_people

import ddtlcm_jax as ddt
from ddtlcm_jax.runs.backends.engines import Cores, Devices, footprint
from ddtlcm_jax.runs.backends.program import Tile, chunk
from ddtlcm_jax.runs.checkpoints import Checkpoints
from ddtlcm_jax.runs.chunks import Request
from ddtlcm_jax.runs.job import Job, on_counts
from ddtlcm_jax.runs.launch import finished
from ddtlcm_jax.runs.progress import Progress
from ddtlcm_jax.runs.scheduler import run_jobs
from ddtlcm_jax.runs.settings import Settings

ON_THREE_DEVICES = """
import jax, numpy as np
import ddtlcm_jax as ddt
from ddtlcm_jax.runs import scheduler
from ddtlcm_jax.runs.backends import engines
from surveys_to_fit import agree, draws, short_fit, survey

assert len(jax.local_devices()) == 3
used, build = [], engines.compiled

def watched(target, tile):
    def run(*arguments):
        chains, trace = build(target, tile)(*arguments)
        used.append((tile and tile[:2], len(trace["pi"].sharding.device_set)))
        return chains, trace
    return run

engines.compiled = watched
a, b = survey().data, survey(170, seed=1).data

sharded = ddt.fit(a, 3, chains=5)
assert set(used) == {((3, 2), 3)}, set(used)
assert sharded.converged and len({chain.tobytes() for chain in draws(sharded).pi}) == 5

# Four fits in a tile of three rows, as if memory were short.
target = scheduler.Job(a, ddt.runs.settings.Settings(n_classes=3)).target()
room = 2 * engines.footprint(target, 2)
scheduler.choose_engine = lambda n: engines.Devices(n, jax.local_devices(), room)
batch = ddt.fit_many({"a": a, "b": b, "c": a, "d": b}, 3, chains=2)
moved = ddt.fit_many({"d": b, "c": a, "a": a}, 3, chains=2)
assert set(used) == {((3, 2), 3)}, set(used)
assert all(np.array_equal(draws(batch[name]).pi, draws(moved[name]).pi) for name in moved)

scheduler.choose_engine = lambda n: engines.Cores()
assert agree(sharded, ddt.fit(a, 3)) and agree(batch["a"], sharded)
assert agree(batch["d"], ddt.fit(b, 3)) and not agree(batch["d"], sharded)
"""


def test_chains_and_fits_are_sharded_when_the_counts_do_not_divide():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    command = [sys.executable, "-c", ON_THREE_DEVICES]
    subprocess.run(command, env=environment, cwd=Path(__file__).parents[2], check=True)


@pytest.mark.parametrize(("n_fits", "n_chains"), [(1, 1), (1, 1000), (7, 4), (5000, 4)])
def test_tiles_fill_the_devices_and_fit_in_memory(n_fits, n_chains):
    target = Job(survey().data, Settings(n_classes=3)).target()
    memory = 100 * footprint(target, 1)
    tile = Devices(n_fits, ["one", "two", "three"], memory).tile(target, n_chains)
    assert tile.rows % 3 == 0
    assert tile.rows // 3 * footprint(target, tile.width) <= memory / 2


def faults(text):
    """What in a lowered program an accelerator would run wrongly, or not at all."""
    products = re.findall(r"stablehlo\.(?:dot_general|dot|convolution)\b.*", text)
    assert products
    found = {
        "float64": re.search(r"[<x]f64>", text),
        "callback": re.search(r"callback|stablehlo\.(send|recv|infeed|outfeed)", text),
        "low precision": any("[HIGHEST, HIGHEST]" not in line for line in products),
    }
    return [name for name, there in found.items() if there]


PARTS = ("scale", "trait", "recalls", "covariates", "weights")


def job_with(*parts, **options):
    """Three well separated classes, in a model with these of the `PARTS`."""
    profiles = np.tile(0.1 + 0.7 * np.eye(3), 3)[:, [0, 1, 2, 1, 2, 0, 2, 0, 1] * 3]
    recalls = {"recalls": 2, "habit": 0.2} if "recalls" in parts else {}
    truth = ddt.simulate(
        200, levels=[3] * 9, profiles=profiles, prevalence=[0.4, 0.3, 0.3], loadings=0.8, **recalls
    )
    data, rng = truth.data, np.random.default_rng(0)
    if "weights" in parts:
        data = with_people(data, weights=np.linspace(0.5, 1.5, 200))
    if "covariates" in parts:
        age = (truth.classes == 1) + rng.normal(size=200)
        data = replace(with_people(data, covariates=age[:, None]), terms=(("age", 0.0, 1.0),))
    if "scale" in parts:
        options["scale"] = dict.fromkeys(data.items, "ordinal") | {data.items[0]: "nominal"}
    return Job(data, Settings.among({"n_classes": 3, "trait": "trait" in parts, **options}))


@pytest.mark.parametrize(
    ("parts", "options"),
    [
        pytest.param((), {}, marks=pytest.mark.quick),
        ((), {"sampler": "paper"}),
        (("weights",), {"tree": "((1:.5,2:.5):.3,3:.8):.2;"}),
        *(((part,), {}) for part in PARTS[:-1]),
        (PARTS, {}),
    ],
    ids=str,
)
def test_the_whole_program_lowers_for_cuda_and_tpu(parts, options):
    target = job_with(*parts, **options).target()
    for each in [target, on_counts(target)] if "weights" in parts else [target]:
        function, arguments = chunk(each, Tile(2, 4, tuple(jax.devices())))
        exported = jax.export.export(function, platforms=["cuda", "tpu"])(*arguments)
        assert faults(exported.mlir_module()) == []


def gaps_between_engines():
    """Carry the same warm chains on by each engine, so that their classes keep their labels.

    Gives the root mean square of the differences in posterior means, in standard errors: from the
    devices, and from the devices with the weights in reverse order.
    """
    job = job_with(*PARTS, draws=10)
    ((_, run),) = run_jobs([job], Checkpoints(), Progress(False, 1), Cores())
    target, devices = job.target(), Devices(1, jax.local_devices())
    assert devices.tile(target, 4)[:2] == (2, 2)

    def batch_means(engine, target):
        chains, means = finished(run).chains, []
        for _ in range(13):
            (pending,) = engine.submit([Request(chains, target, 40, 1)])
            chains, trace = pending.reply()
            names = "theta", "pi", "slope", "habit", "effects", "loglik"
            means.append(np.hstack([trace[name].mean(axis=1).reshape(4, -1) for name in names]))
        return np.array(means[1:])

    def gap(a, b):
        variance = (a.var(axis=0, ddof=1) + b.var(axis=0, ddof=1)) / len(a)
        moves = variance > 0
        return np.sqrt(np.mean((a - b).mean(axis=0)[moves] ** 2 / variance[moves]))

    on_threads = batch_means(Cores(), target)
    other = replace(job, data=with_people(job.data, weights=job.data.people.weights[::-1]))
    return [gap(on_threads, batch_means(devices, each)) for each in (target, other.target())]


def test_the_model_with_every_part_has_the_same_posterior_on_devices_as_on_threads():
    here = Path(__file__)
    code = f"import sys; sys.path[:0] = {[str(here.parent), str(here.parents[2])]}; "
    code += "import test_devices; print(*test_devices.gaps_between_engines())"
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    right, wrong = map(float, printed.split())
    assert right < 2 < wrong


def test_the_faults_would_be_seen():
    def careless(x):
        jax.debug.print("{}", x)
        return x @ x

    with jax.enable_x64(True):
        text = jax.jit(careless).lower(np.eye(2)).as_text()
    assert faults(text) == ["float64", "callback", "low precision"]
