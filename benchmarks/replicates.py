"""Accuracy at default settings on the authors' 50 replicates of Simulation II at N=400.

python benchmarks/replicates.py [--no-stepmix]
"""

import argparse

import pandas as pd
from common import DATA, OUT, machine, scores, show, simulation_ii, stepmix

from ddtlcm_jax.analysis.scores import score
from ddtlcm_jax.api.batches import each_fit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-stepmix", action="store_true")
    arguments = parser.parse_args()
    print(machine())
    replicates = simulation_ii(400)

    rows = {}
    for name, fit in each_fit({n: r.data for n, r in replicates.items()}, 6, progress=True):
        figures = {key: fit.diagnostics[key] for key in ("sweeps", "warmup", "max_rhat")}
        rows[name] = scores(fit, replicates[name]) | figures
    ours = pd.DataFrame(rows).T.astype(float).sort_index()
    OUT.mkdir(exist_ok=True)
    ours.to_csv(OUT / "replicates.csv")
    show("Not converged", ours[ours["converged"] == 0])
    print(f"Converged: {ours['converged'].sum():.0f}; median sweeps {ours['sweeps'].median():.0f}")

    published = pd.read_csv(DATA / "simulation2" / "published_scores.csv", index_col="dataset")
    authors = published[published.pop("method") == "DDT-LCM"].loc[list(replicates)]
    means = {"ddtlcm-jax": ours.mean(), "the authors": authors.mean()}
    if not arguments.no_stepmix:
        found = []
        for truth in replicates.values():
            model = stepmix(truth.data, 6)
            theta = model.get_parameters()["measurement"]["pis"]
            classes = model.predict(truth.data.codes)
            found.append(score(theta, classes, None, truth.theta, truth.classes, None)[:2])
        means["StepMix"] = pd.DataFrame(found, columns=["rmse", "ari"]).mean()
    show("Means", pd.DataFrame(means).T[["rmse", "ari", "tree_frobenius", "coverage"]], 4)


if __name__ == "__main__":
    main()
