"""Repeat the paper's Simulations I and II with its six methods, and draw the figures.

    python benchmarks/studies.py [--settings 4:100 II:400] [--methods i v] [--variant NAME]

Scores are kept in benchmarks/out/, and what is there already is not repeated.
"""

import argparse

import numpy as np
import pandas as pd
from common import (
    DATA,
    MISSPECIFIED,
    OUT,
    TREES,
    VARIANCES_I,
    VARIANCES_II,
    machine,
    scores,
    show,
    simulation_i,
    simulation_ii,
)
from matplotlib.figure import Figure

import ddtlcm_jax as ddt
from ddtlcm_jax.api.batches import each_fit

METHODS = {
    "i": "DDT-LCM",
    "ii": "DDT-LCM (true tree)",
    "iii": "DDT-LCM (misspecified tree)",
    "iv": "DDT-LCM (homogeneous var)",
    "v": "BayesLCM (heterogeneous var) + HC",
    "vi": "BayesLCM (homogeneous var) + HC",
}
SETTINGS = [f"{tree}:{n}" for tree in "1234" for n in (100, 200, 400)] + ["II:400", "II:800"]
SCORES = {"tree_frobenius": "Tree distance", "rmse": "RMSE", "ari": "ARI"}
VARIANTS = {
    # The paper keeps 3,000 sweeps of one chain. Means over replicates need no more.
    "default": {"chains": 2, "draws": 750, "thin": 2},
    # One chain from one random start, as the authors ran: too short a warm-up for any search.
    "one-start": {"chains": 1, "warmup": 80, "draws": 1000, "thin": 4},
    # Far less prior weight against small variances.
    "weak-prior": {"chains": 2, "draws": 750, "thin": 2}
    | {"priors": ddt.Priors(sigma2_shape=0.5, sigma2_scale=0.1)},
}


def run(setting: str, method: str, variant: str) -> pd.DataFrame:
    tree, n = setting.split(":")
    path = OUT / f"study-{variant}-{tree}-{n}-{method}.csv"
    if not path.exists():
        replicates = simulation_ii(int(n)) if tree == "II" else simulation_i(tree, int(n))
        k, sigma2 = (6, VARIANCES_II) if tree == "II" else (3, VARIANCES_I)
        options = (
            VARIANTS[variant]
            | {
                "i": {},
                "ii": {"tree": TREES[tree]},
                "iii": {"tree": TREES[MISSPECIFIED[tree]]},
                "iv": {"variance": "shared"},
                "v": {"tree": "independent"},
                "vi": {"tree": "independent", "variance": "shared"},
            }[method]
        )
        rows = []
        for name, fit in each_fit({n: r.data for n, r in replicates.items()}, k, **options):
            low, high = fit.variances()[["lower", "upper"]].to_numpy().T
            covered = (low <= sigma2) & (sigma2 <= high)
            small = sigma2 < sigma2.max()
            coverage = {
                "small_sigma2": covered[small].mean(),
                "large_sigma2": covered[~small].mean(),
            }
            rows.append({"dataset": name} | scores(fit, replicates[name]) | coverage)
        pd.DataFrame(rows).to_csv(path, index=False)
    return pd.read_csv(path).assign(tree=tree, n=int(n), method=method)


def published() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The authors' scores on the replicates that they share, and their means over all 100."""
    numerals = {name: numeral for numeral, name in METHODS.items()}
    each, means = (
        pd.concat(pd.read_csv(DATA / f"simulation{s}" / file, dtype={"tree": str}) for s in (1, 2))
        for file in ("published_scores.csv", "published_means.csv")
    )
    means = means.fillna({"tree": "II"}).replace({"method": numerals})
    return each.replace({"method": numerals}), means.set_index(["tree", "n", "method"])


def draw(ours: pd.DataFrame, theirs: pd.DataFrame, name: str) -> None:
    """Our replicates as boxes, and the authors' means as diamonds."""
    settings = list(ours.groupby(["tree", "n"]))
    figure = Figure((max(1.25 * len(settings), 7), 6.5), layout="constrained")
    axes = figure.subplots(3, len(settings), sharex=True, sharey="row", squeeze=False)
    for column, ((tree, n), rows) in zip(axes.T, settings, strict=True):
        column[0].set_title(f"N={n}" if tree == "II" else f"Tree {tree}\nN={n}", fontsize=10)
        for ax, key in zip(column, SCORES, strict=True):
            for x, method in enumerate(METHODS):
                values = rows.loc[rows["method"] == method, key]
                if len(values) and not (key == "tree_frobenius" and method in ("ii", "iii")):
                    style = {"medianprops": {"color": "#0072B2"}, "flierprops": {"ms": 2}}
                    ax.boxplot(values, positions=[x], widths=0.7, **style)
                    ax.plot(x, theirs.loc[(tree, n, method), key], "D", color="#D55E00", ms=3.5)
            ax.set_xticks(range(len(METHODS)), METHODS, fontsize=8)
    for ax, label in zip(axes[:, 0], SCORES.values(), strict=True):
        ax.set_ylabel(label)
    figure.supxlabel("Method. Boxes: ddtlcm-jax. Diamonds: the authors' means.", fontsize=10)
    figure.savefig(OUT / name, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settings", nargs="+", default=SETTINGS, choices=SETTINGS)
    parser.add_argument("--methods", nargs="+", default=list(METHODS), choices=METHODS)
    parser.add_argument("--variant", default="default", choices=VARIANTS)
    arguments = parser.parse_args()
    print(machine())
    OUT.mkdir(exist_ok=True)
    ours = pd.concat(
        run(setting, method, arguments.variant)
        for setting in arguments.settings
        for method in arguments.methods
    )

    each, means = published()
    both = ours.merge(each, "left", ["dataset", "method"], suffixes=("", "_authors"))
    table = both.drop(columns="dataset").groupby(["tree", "n", "method"]).mean()
    for key in SCORES:  # where the replicates are fresh, compare with their mean over all 100
        table[f"{key}_authors"] = table[f"{key}_authors"].fillna(means[key])
    table["rmse_gap_se"] = (
        (both["rmse"] - both["rmse_authors"]).groupby([both[c] for c in table.index.names]).sem()
    )
    show("Means over the replicates", table, 4)

    for study, rows in ours.groupby(np.where(ours["tree"] == "II", "2", "1")):
        draw(rows, means, f"simulation{study}-{arguments.variant}.png")


if __name__ == "__main__":
    main()
