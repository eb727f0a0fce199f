"""Sweeps a second against the number of chains, on whatever devices JAX finds.

python benchmarks/accelerator.py [--chains 4 64 1024] [--people 500] [--extended]
"""

import argparse

import jax
import pandas as pd
from common import TREES, VARIANCES_II, machine, show

import ddtlcm_jax as ddt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chains", type=int, nargs="+", default=[4, 64, 1024])
    parser.add_argument("--people", type=int, default=500)
    parser.add_argument("--extended", action="store_true", help="add weights, a trait and recalls")
    arguments = parser.parse_args()
    print(machine(), [device.device_kind for device in jax.local_devices()])
    design = {"groups": [11, 7, 7, 16, 12, 15, 10], "variances": VARIANCES_II, "tree": TREES["II"]}
    model = {}
    if arguments.extended:
        design |= {"weight_ratio": 4.0, "loadings": 0.5, "recalls": 2, "habit": 0.2}
        model = {"scale": "ordinal", "trait": True}
    truth = ddt.simulate(arguments.people, **design)

    rows = {}
    for chains in arguments.chains:
        fit = ddt.fit(truth.data, 6, chains=chains, draws=100, thin=10, **model)
        found = fit.diagnostics
        seconds = found["seconds"]
        rows[chains] = {
            "compile s": seconds["compile"],
            "run s": seconds["sample"],
            "sweeps/s": chains * (found["warmup"] + found["sweeps"]) / seconds["sample"],
            "least ESS/s": found["min_ess_bulk"] / seconds["sample"],
            "nested R-hat": found["max_nested_rhat"],
            "RMSE": truth.score(fit).rmse,  # a fast wrong answer would show here
        }
    show("By chains", pd.DataFrame(rows).T.astype(float))


if __name__ == "__main__":
    main()
