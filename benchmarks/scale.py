"""Time and peak memory against people, items, classes and chains. Run nothing else meanwhile.

python benchmarks/scale.py [curves] [study] [large] [million]
"""

import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from common import OUT, afresh, launch, machine, show
from matplotlib.figure import Figure

import ddtlcm_jax as ddt

BASE = {"people": 500, "items": 100, "classes": 6, "chains": 4}
AXES = {
    "people": [500, 5_000, 50_000, 500_000],
    "items": [10, 100, 1_000],
    "classes": [2, 6, 20],
    "chains": [4, 26, 256],
}


def survey(people: int, items: int, classes: int, seed: int = 0):
    groups = [items // 2, items - items // 2]
    return ddt.simulate(
        people, classes, groups=groups, tree="independent", variances=0.5, seed=seed
    ).data


def point(people: int, items: int, classes: int, chains: int) -> dict:
    """A quarter of the sweeps are warm-up. The largest surveys get fewer, and are scaled up."""
    sweeps = 400 if people > 100_000 else 2000
    options = {"chains": chains, "warmup": sweeps // 4, "draws": sweeps // 20, "thin": 15}
    seconds = ddt.fit(survey(people, items, classes), classes, **options).diagnostics["seconds"]
    return {
        "compile s": seconds["compile"],
        "s per 1,000 sweeps": seconds["sample"] * 1000 / sweeps,
    }


def curves() -> None:
    figure = Figure((10, 4.6), layout="constrained")
    axes = figure.subplots(2, len(AXES), sharex="col", sharey="row")
    base = afresh(point, *BASE.values())
    for column, (name, values) in zip(axes.T, AXES.items(), strict=True):
        rows = [
            base if v == BASE[name] else afresh(point, *(BASE | {name: v}).values()) for v in values
        ]
        table = pd.DataFrame(rows, pd.Index(values, name=name))
        cost = table["s per 1,000 sweeps"]
        show(f"By {name}", table.assign(ratio=cost / cost.shift()), 2)
        for ax, key in zip(column, ("s per 1,000 sweeps", "peak GB"), strict=True):
            ax.loglog(table[key], "o-", color="#0072B2")
            ax.set_xticks(values, [f"{v:,}" for v in values], fontsize=8)
            ax.minorticks_off()
            ax.yaxis.set_major_formatter("{x:g}")
        column[1].set(xlabel=name, yscale="linear")
    axes[0, 0].set_ylabel("Seconds for 1,000 sweeps\nof every chain")
    axes[1, 0].set(ylabel="Peak memory, GB", ylim=0)
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "scale.png", dpi=100)


def whole_study(people: int, items: int, recalls: int, clusters: int) -> dict:
    """Ordinal items, a trait, recalls and a design: 200 sweeps, and then the profiles' table."""
    design = {"strata": clusters // 2, "clusters": 2, "icc": 0.05, "weight_ratio": 5}
    model = {"levels": 4, "loadings": 0.5, "recalls": recalls, "habit": 0.2}
    data = ddt.simulate(people, 3, groups=[items], **design, **model).data
    fit = ddt.fit(data, 3, scale="ordinal", trait=True, chains=2, warmup=120, draws=80)
    began = time.perf_counter()
    fit.profiles()
    return {
        "sample s": fit.diagnostics["seconds"]["sample"],
        "table s": time.perf_counter() - began,
    }


def study() -> None:
    base = {"people": 1000, "items": 20, "recalls": 2, "clusters": 30}
    rows = {f"{10 * n} {name}": base | {name: 10 * n} for name, n in base.items()}
    sizes = {"base": base} | rows
    table = pd.DataFrame(
        {name: afresh(whole_study, *own.values()) for name, own in sizes.items()}
    ).T
    show(f"A whole study, from {base}", table.join((table / table.loc["base"]).add_suffix(" ×")), 2)


def large_fit() -> dict:
    fit = ddt.fit(survey(50_000, 78, 6), 6, draws=1000)
    with tempfile.TemporaryDirectory() as folder:
        fit.save(Path(folder) / "fit.nc")
    fit.memberships()
    loglik = fit.idata["log_likelihood"]
    values = sum(array.to_numpy().size for array in loglik.data_vars.values())
    return fit.diagnostics["seconds"] | {"pointwise values": values}


def large() -> None:
    show("50,000 people, 78 items, 4 × 1,000 draws; saved", [afresh(large_fit)], 2)


def million() -> None:
    """The whole command. Its memory is that of a long run, but for the draws."""
    with tempfile.TemporaryDirectory() as folder:
        data, path = survey(1_000_000, 78, 6), Path(folder) / "data.csv"
        pd.DataFrame(data.codes, columns=data.items).to_csv(path, index=False)
        options = ["--classes", 6, "--warmup", 180, "--draws", 20, "--no-report"]
        _, whole, peak = launch(
            ["-m", "ddtlcm_jax", "fit", path, *options, "--out", f"{folder}/out"]
        )
    show("A million people, 78 items, 200 sweeps", [{"whole s": whole, "peak GB": peak}], 2)


if __name__ == "__main__":
    print(machine())
    parts = {part.__name__: part for part in (curves, study, large, million)}
    for name in sys.argv[1:] or parts:
        parts[name]()
