"""What the benchmarks share: the public data sets, the paper's scores, and fresh processes."""

import argparse
import json
import os
import platform
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis.scores import score
from ddtlcm_jax.draws.classify import class_probabilities
from ddtlcm_jax.draws.result import spaced_draws
from ddtlcm_jax.survey.responses import Responses
from ddtlcm_jax.trees.newick import read_tree
from ddtlcm_jax.trees.tree import Tree, covariance

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("DDTLCM_DATA", ROOT.parent / "shared" / "data"))
OUT = ROOT / "benchmarks" / "out"

warnings.simplefilter("ignore", ddt.FitWarning)  # the scripts count what did not converge

# The designs of Li, Stephenson and Wu, from their paper and their repository.
TREES = {
    "1": "((1:0.85,2:0.85):0.1,3:0.95):0.05;",
    "2": "((1:0.5,2:0.5):0.25,3:0.75):0.25;",
    "3": "((1:0.25,2:0.25):0.65,3:0.9):0.1;",
    "4": "((1:0.25,2:0.25):0.15,3:0.4):0.6;",
    "II": "((4:0.14062,(5:0.12419,6:0.12419):0.01643):0.05145,"
    "(2:0.18694,(1:0.16302,3:0.16302):0.02392):0.00513):0.80793;",
    "wrong II": "((4:0.52068,(((1:0.07359,5:0.07359):0.12782,2:0.20141):0.13874,3:0.34015)"
    ":0.18053):0.27932,6:0.8):0.2;",
}
MISSPECIFIED = {"1": "4", "2": "4", "3": "1", "4": "1", "II": "wrong II"}
VARIANCES_I = np.square([0.6] * 5 + [2.0] * 2)
VARIANCES_II = np.square([2.3, 1, 1, 2.3, 2.3, 1, 2.3])


@dataclass(frozen=True)
class Replicate:
    data: Responses
    theta: np.ndarray  # (K, J) the true chance of a 1
    classes: np.ndarray  # (N,)
    tree: str  # a key of TREES


def simulation_ii(n_people: int) -> dict[str, Replicate]:
    """The authors' own replicates."""
    folder = DATA / "simulation2"
    return {
        (name := path.name.removesuffix(".csv.gz")): _replicate(
            pd.read_csv(path), folder / f"theta_{name.split('_')[1]}.csv", "II"
        )
        for path in _found(folder, f"n{n_people}_*.csv.gz")
    }


def simulation_i(tree: str, n_people: int) -> dict[str, Replicate]:
    """The authors' own replicates at N=100; otherwise fresh answers from their profiles."""
    folder, replicates = DATA / "simulation1", {}
    for number, path in enumerate(_found(folder, f"theta_tree{tree}_*.csv")):
        name = f"tree{tree}_n{n_people}_{path.stem.split('_')[-1]}"
        if n_people == 100:
            frame = pd.read_csv(folder / f"{name}.csv.gz")
        else:
            theta, seed = pd.read_csv(path), 1000 * n_people + 100 * int(tree) + number
            drawn = ddt.simulate(n_people, profiles=theta, prevalence=[0.4, 0.3, 0.3], seed=seed)
            frame = pd.DataFrame(drawn.data.codes, columns=theta.columns)
            frame["true_class"] = drawn.classes
        replicates[name] = _replicate(frame, path, tree)
    return replicates


def _found(folder: Path, pattern: str) -> list[Path]:
    if paths := sorted(folder.glob(pattern)):
        return paths
    sys.exit(f"{folder} has no {pattern}. Set DDTLCM_DATA, as docs/benchmarks.md says.")


def _replicate(frame: pd.DataFrame, theta: Path, tree: str) -> Replicate:
    data = ddt.read_responses(frame, theta.parent / "groups.csv")
    truth = pd.read_csv(theta)[list(data.items)].to_numpy()
    return Replicate(data, truth, frame["true_class"].to_numpy(), tree)


def scores(fit: ddt.Fit, truth: Replicate) -> dict[str, float]:
    """As the authors scored: median profiles, modal classes, and the densest tree's triangle."""
    result = fit._result
    draws = result.pooled
    low, median, high = np.quantile(draws.theta[0, :, :, 1::2], [0.025, 0.5, 0.975], axis=0)
    classes = class_probabilities(spaced_draws(result, 500), truth.data).argmax(axis=1)
    true_cov = covariance(read_tree(TREES[truth.tree])[0])

    def scored(tree: Tree) -> Any:
        estimate = median, classes, covariance(tree)
        return score(*estimate, truth.theta, truth.classes, true_cov, lower_triangle=True)

    found = densest = scored(read_tree(fit.tree)[0])
    if draws.tree is not None:
        densest = scored(Tree(*(x[0, draws.stats["lp"].argmax()] for x in draws.tree)))
    covered = (low[found.order] <= truth.theta) & (truth.theta <= high[found.order])
    return {
        "rmse": found.rmse,
        "ari": found.ari,
        "tree_frobenius": densest.tree_frobenius,
        "mcc_frobenius": found.tree_frobenius,
        "coverage": covered.mean(),
        "smallest_class": draws.pi[0].mean(axis=0).min(),
        "converged": fit.converged,
    }


def stepmix(data: Responses, n_classes: int) -> Any:
    """Maximum likelihood by EM from 100 starts, with StepMix's other defaults."""
    from stepmix import StepMix

    model = StepMix(
        n_classes, measurement="binary", n_init=100, random_state=0, verbose=0, progress_bar=0
    )
    return model.fit(data.codes)


def launch(
    arguments: list[str], cache: str = "off", cores: int | None = None
) -> tuple[str, float, float]:
    """Run Python afresh, on so many cores (Linux). Returns its output, seconds and peak GB."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {"DDTLCM_CACHE": cache},
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if arguments[0] == "-m" else None,
        text=True,
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)
    return output, time.perf_counter() - began, usage.ru_maxrss / 1e6


def afresh(function: Any, *arguments: Any, cache: str = "off", cores: int | None = None) -> dict:
    """Call a script's function in a new process, so that its time and memory are its own."""
    script = Path(function.__code__.co_filename).resolve()
    code = (
        f"import json, sys; sys.path.insert(0, {str(script.parent)!r}); import {script.stem}; "
        f"print(json.dumps({script.stem}.{function.__name__}(*{arguments!r})))"
    )
    output, _, peak = launch(["-c", code], cache, cores)
    return json.loads(output.splitlines()[-1]) | {"peak GB": peak}


def show(title: str, table: Any, digits: int = 3) -> None:
    print(f"\n{title}\n{pd.DataFrame(table).round(digits).to_string()}", flush=True)


def machine() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpyro"))
    python = f"Python {platform.python_version()}"
    return f"{platform.machine()}, {os.cpu_count()} cores; {python}, {libraries}"


def run_parts(description: str | None, *parts: Callable[[int], None], replicates: int) -> None:
    """Run those of a script's parts that the command line names."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="+", choices=by_name)
    parser.add_argument("--replicates", type=int, default=replicates)
    args = parser.parse_args()
    print(machine())
    for name in args.parts:
        by_name[name](args.replicates)
