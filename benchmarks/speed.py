"""Speed and memory against NUTS and StepMix, each in a fresh process. Run nothing else meanwhile.

python benchmarks/speed.py [ess] [sweep] [cores] [commands]
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, TREES, afresh, launch, machine, show, simulation_ii, stepmix

import ddtlcm_jax as ddt

REPLICATES = ["n400_t01_y1", "n400_t02_y1", "n400_t04_y1"]


def seconds(work: Callable) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def gibbs(name: str, sampler: str, draws: int, thin: int) -> dict:
    """Time and least ESS of four chains, with warm-up counted."""
    fit = ddt.fit(simulation_ii(400)[name].data, 6, sampler=sampler, draws=draws, thin=thin)
    found = fit.diagnostics
    times = {"compile s": found["seconds"]["compile"], "run s": found["seconds"]["sample"]}
    return times | {"least ESS": found["min_ess_bulk"]}


def nuts(name: str) -> dict:
    """The same of NUTS, helped: the true tree is fixed, and chains start at the true profiles."""
    import jax
    from arviz_stats.base import array_stats
    from numpyro.infer import init_to_value
    from numpyro.infer.hmc import hmc
    from numpyro.infer.util import initialize_model
    from scipy.special import logit

    from ddtlcm_jax.trees.newick import read_tree
    from ddtlcm_jax.trees.tree import covariance

    truth = simulation_ii(400)[name]
    items = ddt.models.item_layout(truth.data.n_levels, truth.data.membership)
    start = {"eta": -logit(truth.theta.clip(0.002, 0.998)), "pi": np.full(6, 1 / 6)}
    model = initialize_model(
        jax.random.key(0),
        ddt.models.ddt_lcm,
        init_strategy=init_to_value(values=start | {"sigma2": np.full(7, 3.0)}),
        model_args=(truth.data.codes, items, 6),
        model_kwargs={"tree": covariance(read_tree(TREES["II"])[0])},
    )
    init, step = hmc(model.potential_fn, algo="NUTS")

    def chain(key: jax.Array) -> dict:
        state = init(model.param_info, num_warmup=500, rng_key=key)
        _, z = jax.lax.scan(lambda s, _: (new := step(s), new.z), state, length=2000)
        return jax.vmap(model.postprocess_fn)(jax.tree.map(lambda x: x[500:], z))

    keys = jax.random.split(jax.random.key(1), 4)
    began = time.perf_counter()
    program = jax.jit(chain).lower(keys[0]).compile()
    compiled = time.perf_counter()
    chains = [jax.device_get(program(key)) for key in keys]
    ended = time.perf_counter()
    watched = [
        np.hstack([c["theta"][..., ::2].reshape(1500, -1), c["pi"], c["sigma2"]]) for c in chains
    ]
    ess = array_stats.ess(np.stack(watched), chain_axis=0, draw_axis=1, method="bulk").min()
    return {"compile s": compiled - began, "run s": ended - compiled, "least ESS": float(ess)}


def ess() -> None:
    rows = {}
    for name in REPLICATES:
        rows[name, "fast"] = afresh(gibbs, name, "fast", 3000, 3, cores=1)
        rows[name, "NUTS"] = afresh(nuts, name, cores=1)
    rows[REPLICATES[0], "paper"] = afresh(gibbs, REPLICATES[0], "paper", 2000, 1, cores=1)
    table = pd.DataFrame(rows).T
    table["ESS/s"] = table["least ESS"] / table["run s"]
    table["× NUTS"] = table["ESS/s"].div(table["ESS/s"].xs("NUTS", level=1), level=0)
    show("Least bulk ESS a second, on one core", table, 2)


def one_sweep(n_vmapped: int = 4) -> dict:
    """Microseconds for one chain's sweep, for its two products alone, and with chains vmapped."""
    import jax

    from ddtlcm_jax.runs.backends.engines import Cores, Devices
    from ddtlcm_jax.runs.checkpoints import Checkpoints
    from ddtlcm_jax.runs.job import Job
    from ddtlcm_jax.runs.progress import Progress
    from ddtlcm_jax.runs.scheduler import run_jobs
    from ddtlcm_jax.runs.settings import Settings
    from ddtlcm_jax.trees.tree import product

    data = simulation_ii(400)[REPLICATES[0]].data

    def timed(engine: Cores | Devices, chains: int) -> float:
        settings = Settings(n_classes=6, chains=chains, warmup=0, draws=2400 // chains, thin=10)
        ((_, run),) = run_jobs([Job(data, settings)], Checkpoints(), Progress(False, 1), engine)
        return 1e6 * run.seconds["sample"] / (chains * run.sweeps)

    found = {"sweep": timed(Cores(), 4)}
    if n_vmapped:
        found["sweep, vmapped"] = timed(Devices(1, jax.devices()), n_vmapped)

    @jax.jit
    def products(x: jax.Array, answers: jax.Array, transposed: jax.Array) -> jax.Array:
        def both(_: int, x: jax.Array) -> jax.Array:
            return product(product(x, transposed), answers) * 0 + 1

        return jax.lax.fori_loop(0, 20_000, both, x)

    answers = data.one_hot()
    arrays = jax.device_put((np.ones((6, answers.shape[1]), "f"), answers, answers.T.copy()))
    products(*arrays).block_until_ready()
    return found | {"products": seconds(lambda: products(*arrays).block_until_ready()) / 0.02}


def sweep() -> None:
    found = pd.Series(afresh(one_sweep, cores=1)).drop("peak GB")
    show("One core", {"µs": found, "× the products": found / found["products"]}, 1)


def cores() -> None:
    with tempfile.TemporaryDirectory() as cache:
        rows = {
            (f"{n} core(s)", turn): afresh(
                gibbs, REPLICATES[0], "fast", 3000, 3, cache=cache, cores=n
            )
            for turn in range(3)
            for n in (1, 2)
        }
    table = pd.DataFrame(rows).T.groupby(level=0).median()
    show("Cores: medians of 3", table.assign(speedup=table["run s"].max() / table["run s"]), 2)


def peer(name: str) -> dict:
    data = simulation_ii(400)[name].data
    import stepmix as _  # noqa: F401  (its import is not timed)

    return {"whole s": seconds(lambda: stepmix(data, 6))}


def command(arguments: list, cache: str) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "out"
        _, whole, peak = launch(["-m", "ddtlcm_jax", *arguments, "--out", out], cache)
        found = json.loads((out / "diagnostics.json").read_text())
    times = {f"{name} s": value for name, value in found["seconds"].items()}
    figures = {key: found[key] for key in ("converged", "sweeps")}
    return {"whole s": whole, **times, "peak GB": peak, **figures}


def commands() -> None:
    def files(name: str, file: str = "data.csv") -> list:
        groups = DATA / name / "groups.csv"
        return [DATA / name / file, *(["--groups", groups] if groups.exists() else [])]

    papers = {name: files("simulation2", f"{name}.csv.gz") for name in REPLICATES[:2]}
    cases = {name: ["fit", *own, "--classes", 6] for name, own in papers.items()}
    for name, k in {"carcinoma": 3, "gss82": 3, "election": 3, "ability": 4}.items():
        cases[name] = ["fit", *files(name), "--classes", k]
    for group in range(1, 5):
        where = ["--where", f"racethnic={group}"]
        cases[f"nhanes_women {group}"] = ["fit", *files("nhanes_women"), *where, "--classes", 3]
    cases["select 3-8"] = ["select", *papers[REPLICATES[0]], "--classes", "3-8"]

    rows = {("StepMix", name): afresh(peer, name) for name in papers}
    unit = np.mean([row["whole s"] for row in rows.values()])
    for name, arguments in cases.items():
        with tempfile.TemporaryDirectory() as cache:
            for state in ("cold", "warm"):
                rows[name, state] = command([*arguments, "--no-report"], cache)
            if name == REPLICATES[0]:
                rows[name, "warm, with report"] = command(arguments, cache)
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows))
    table["× StepMix"] = table["whole s"] / unit
    show("Whole commands, on every core", table, 2)


if __name__ == "__main__":
    print(machine())
    parts = {part.__name__: part for part in (ess, sweep, cores, commands)}
    for name in sys.argv[1:] or parts:
        parts[name]()
