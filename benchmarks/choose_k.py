"""How often cross-validation finds the true number of classes, under both rules.

    python benchmarks/choose_k.py [--settings 400 800 1 2 3]

400 and 800 are the authors' replicates of Simulation II (true K=6; candidates 3-8). 1, 2 and 3
are that true K, in 20 simulated surveys as weakly separated as theirs (candidates 1-5). Only the
folds are fitted, exactly as `select_classes` fits them: the choice rests on nothing else.
"""

import argparse

import numpy as np
import pandas as pd
from common import OUT, VARIANCES_II, machine, show, simulation_ii

import ddtlcm_jax as ddt
from ddtlcm_jax.data import Responses
from ddtlcm_jax.runs.folds import candidate, choose, compare, fold_jobs, held_out_loglik
from ddtlcm_jax.runs.launch import Launcher, finished
from ddtlcm_jax.runs.settings import Settings

SMALL_TREES = {"1": None, "2": "(1:0.19,2:0.19):0.81;", "3": "((1:0.16,2:0.16):0.03,3:0.19):0.81;"}


def cross_validate(data: Responses, candidates: range) -> pd.DataFrame:
    jobs = [job for k in candidates for job in fold_jobs(candidate(data, Settings(n_classes=k)), 5)]
    held_out = np.zeros((len(candidates), data.n_people))
    for job, outcome in Launcher.take({"progress": False}).run(jobs):
        row = candidates.index(job.settings.n_classes)
        held_out[row, job.held_out] = held_out_loglik(job, finished(outcome))
    return compare(held_out, data).assign(classes=candidates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settings", nargs="+", default=["400", "800", *SMALL_TREES])
    print(machine())
    OUT.mkdir(exist_ok=True)
    for setting in parser.parse_args().settings:
        if setting in SMALL_TREES:
            design = {"groups": [11, 7, 7, 16, 12, 15, 10], "variances": VARIANCES_II}
            k, tree = int(setting), SMALL_TREES[setting]
            surveys = [ddt.simulate(400, k, tree=tree, seed=s, **design) for s in range(20)]
            candidates = range(1, 6)
        else:
            surveys, candidates = list(simulation_ii(int(setting)).values()), range(3, 9)
        tables = [cross_validate(survey.data, candidates) for survey in surveys]
        pd.concat(tables, keys=range(len(tables))).to_csv(OUT / f"choose-k-{setting}.csv")
        chosen = {
            rule: pd.Series([candidates[choose(table, rule)] for table in tables]).value_counts()
            for rule in ("one-se", "best")
        }
        counts = pd.DataFrame(chosen).reindex(candidates).fillna(0).astype(int)
        show(f"Setting {setting}: times each K was chosen, of {len(tables)}", counts.T)


if __name__ == "__main__":
    main()
