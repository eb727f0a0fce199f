"""The path that accelerators take, as far as a CPU can prove it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from surveys_to_fit import survey
from synthetic import with_people

import ddtlcm_jax as ddt
from ddtlcm_jax.runs.backends.engines import Devices, footprint
from ddtlcm_jax.runs.backends.program import Tile, chunk
from ddtlcm_jax.runs.job import Job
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


@pytest.mark.parametrize(
    ("options", "weighted"),
    [
        pytest.param({}, False, marks=pytest.mark.quick),
        ({"sampler": "paper"}, False),
        ({"tree": "((1:.5,2:.5):.3,3:.8):.2;"}, True),
    ],
)
def test_the_whole_program_lowers_for_cuda_and_tpu(options, weighted):
    data = ddt.simulate(50, levels=[2, 3, 4], tree="independent").data
    data = with_people(data, weights=np.linspace(0.5, 1.5, 50) if weighted else None)
    target = Job(data, Settings.among({"n_classes": 3, **options})).target()
    function, arguments = chunk(target, Tile(2, 4, tuple(jax.devices())))
    exported = jax.export.export(function, platforms=["cuda", "tpu"])(*arguments)
    assert faults(exported.mlir_module()) == []


def test_the_faults_would_be_seen():
    def careless(x):
        jax.debug.print("{}", x)
        return x @ x

    with jax.enable_x64(True):
        text = jax.jit(careless).lower(np.eye(2)).as_text()
    assert faults(text) == ["float64", "callback", "low precision"]
