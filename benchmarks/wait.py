"""Where the wait goes at the paper's size, as ratios from one run. Run nothing else meanwhile.

    python benchmarks/wait.py [ROW ...] [--release PYTHON] [--repeats 3] [--replicates 100]

The rows are warm, cold, select, sweep, vmapped, batch, weights and stepmix; by default all.
PYTHON is that of an environment with the first release, which cold and select are set against.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import scale
import speed
from common import DATA, ROOT, afresh, machine, show

import ddtlcm_jax as ddt

SURVEY = speed.REPLICATES[0]
PAPER = [DATA / f"simulation2/{SURVEY}.csv.gz", "--groups", DATA / "simulation2/groups.csv"]
FIT, SELECT = ["fit", *PAPER, "--classes", "6"], ["select", *PAPER, "--classes", "3-8"]
IMPORTS = ["-c", "import jax, pandas; jax.devices()"]

Pair = tuple[float, float]  # a time, and what it is set against


def seconds(python: str, arguments: list, folder: str, cache: str = "off") -> float:
    """From start to exit. Only this Python sees this checkout."""
    path = str(ROOT) if python == sys.executable else ""
    environment = os.environ | {"DDTLCM_CACHE": cache, "PYTHONPATH": path}
    began = time.perf_counter()
    subprocess.run(
        [python, *arguments], cwd=folder, env=environment, capture_output=True, check=True
    )
    return time.perf_counter() - began


def command(arguments: list, python: str = sys.executable, cache: str | None = None) -> dict:
    """Without a `cache`, it begins with an empty one."""
    line = ["-m", "ddtlcm_jax", *arguments, "--no-report", "--out", "out"]
    with tempfile.TemporaryDirectory() as folder:
        whole = seconds(python, line, folder, cache or f"{folder}/cache")
        found = json.loads(Path(folder, "out/diagnostics.json").read_text())
        k = len(pd.read_csv(Path(folder, "out/prevalence.csv")))
    return {"whole": whole, "sample": found["seconds"]["sample"], "classes": k}


def medians(measure: Callable[[], Pair], repeats: int) -> Pair:
    """The two sides take turns, so that a slow minute falls on both."""
    return tuple(np.median([measure() for _ in range(repeats)], axis=0))


def warm(options: argparse.Namespace) -> Pair:
    """A warm command less its sampling, against importing JAX and pandas (s)"""

    def measure() -> Pair:
        found = command(FIT, cache=options.cache)
        return found["whole"] - found["sample"], seconds(sys.executable, IMPORTS, options.cache)

    command(FIT, cache=options.cache)
    return medians(measure, options.repeats)


def cold(options: argparse.Namespace) -> Pair:
    """A cold command, against the release (s)"""
    return medians(
        lambda: (command(FIT)["whole"], command(FIT, options.release)["whole"]), options.repeats
    )


def select(options: argparse.Namespace) -> Pair:
    """A cold select --classes 3-8, against the release (s)"""
    now, then = command(SELECT), command(SELECT, options.release)
    print(f"K = {now['classes']} is chosen; the release chooses {then['classes']}. The truth is 6.")
    return now["whole"], then["whole"]


def sweep(options: argparse.Namespace) -> Pair:
    """A sweep, against its two matrix products (µs)"""
    found = afresh(speed.one_sweep, 0, cache=options.cache, cores=1)
    return found["sweep"], found["products"]


def vmapped(options: argparse.Namespace) -> Pair:
    """A sweep of one among 64 vmapped chains, against a chain alone (µs)"""
    found = afresh(speed.one_sweep, 64, cache=options.cache, cores=1)
    return found["sweep, vmapped"], found["sweep"]


def timed_batch(n_fits: int) -> dict:
    surveys = [scale.survey(400, 78, 6, seed) for seed in range(n_fits)]
    chains = 2 * len(os.sched_getaffinity(0))
    alone = ddt.fit(surveys[0], 6, chains=chains, warmup=0, draws=250, thin=60).diagnostics
    a_sweep = alone["seconds"]["sample"] / (chains * alone["sweeps"])  # with every core at work

    began = time.perf_counter()
    fits = ddt.fit_many(surveys, 6, warmup=360, draws=500)
    whole = time.perf_counter() - began
    found = [fit.diagnostics for fit in fits.values()]
    sweeps = sum(each["chains"] * (each["warmup"] + each["sweeps"]) for each in found)
    return {"whole": whole, "sweeps": sweeps * a_sweep}


def batch(options: argparse.Namespace) -> Pair:
    """fit_many of the replicates, against its sweeps alone on all cores (s)"""
    found = afresh(timed_batch, options.replicates, cache=options.cache)
    return found["whole"], found["sweeps"]


def time_for_ess(weights: str | None, seed: int) -> dict:
    files = DATA / "nhanes_women/data.csv", DATA / "nhanes_women/groups.csv"
    found = ddt.fit(ddt.read_responses(*files, weights=weights), 3, seed=seed).diagnostics
    return {"s": found["seconds"]["sample"] * 400 / found["min_ess_bulk"]}


def weights(options: argparse.Namespace) -> Pair:
    """Sampling for a least ESS of 400 with weights, against without (s)"""
    seeds = iter(range(options.repeats))

    def measure() -> Pair:
        seed, columns = next(seeds), ("sample_wt", None)
        return tuple(afresh(time_for_ess, c, seed, cache=options.cache)["s"] for c in columns)

    return medians(measure, options.repeats)


def stepmix(options: argparse.Namespace) -> Pair:
    """A warm command, against StepMix's EM from 100 starts without its import (s)"""
    command(FIT, cache=options.cache)
    return command(FIT, cache=options.cache)["whole"], afresh(speed.peer, SURVEY)["whole s"]


ROWS = {row.__name__: row for row in (warm, cold, select, sweep, vmapped, batch, weights, stepmix)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", default=list(ROWS))
    parser.add_argument("--release", metavar="PYTHON", type=os.path.abspath)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--replicates", type=int, default=100)
    options = parser.parse_args()
    if unknown := set(options.rows) - ROWS.keys():
        parser.error(f"there is no row {unknown.pop()}")
    if {"cold", "select"} & set(options.rows) and not options.release:
        parser.error("cold and select need --release")

    compileall.compile_dir(ROOT / "ddtlcm_jax", quiet=1)  # as installing it does
    print(machine())
    table = {}
    with tempfile.TemporaryDirectory() as options.cache:
        for name in options.rows:
            ours, theirs = ROWS[name](options)
            table[ROWS[name].__doc__] = {"this": ours, "against": theirs, "ratio": ours / theirs}
            print(f"{name}: {ours / theirs:.2f}", flush=True)
    show("The wait", pd.DataFrame(table).T, 2)


if __name__ == "__main__":
    main()
