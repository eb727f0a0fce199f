"""How often cross-validation finds the true number of classes, under each rule.

    python benchmarks/choose_k.py [--settings 400 800 fresh 1 2 3]

400 and 800 are the authors' replicates of Simulation II (true K=6; candidates 3-8), and fresh is
50 new surveys of 400 from their profiles. 1, 2 and 3 are that true K, in 20 simulated surveys as
weakly separated as theirs (candidates 1-5). Only the folds are fitted, exactly as `select_classes`
fits them: the choice rests on nothing else.
"""

import argparse
from inspect import signature

import numpy as np
import pandas as pd
from common import OUT, VARIANCES_II, machine, show, simulation_ii

import ddtlcm_jax as ddt
from ddtlcm_jax.options import Running
from ddtlcm_jax.runs.folds import candidate, choose, compare, fold_jobs, held_out_loglik
from ddtlcm_jax.runs.launch import finished, launch
from ddtlcm_jax.runs.settings import Settings
from ddtlcm_jax.simulation.cohort import PREVALENCE
from ddtlcm_jax.survey.responses import Responses

REPEATS = signature(ddt.select_classes).parameters["repeats"].default
SEEDS = range(20, 40)  # the rule was designed on seeds 0-19
GROUPS = [11, 7, 7, 16, 12, 15, 10]
SMALL_TREES = {"1": None, "2": "(1:0.19,2:0.19):0.81;", "3": "((1:0.16,2:0.16):0.03,3:0.19):0.81;"}


def held_out_scores(data: Responses, candidates: range) -> np.ndarray:
    """(candidates, splits, people)."""
    jobs = {
        job: (row, split)
        for row, k in enumerate(candidates)
        for split in range(REPEATS)
        for job in fold_jobs(candidate(data, Settings(n_classes=k)), 5, split)
    }
    scores = np.zeros((len(candidates), REPEATS, data.n_people))
    for job, outcome in launch(list(jobs), Running(progress=False)):
        scores[*jobs[job], job.held_out] = held_out_loglik(job, finished(outcome))
    return scores


def choices(data: Responses, candidates: range) -> tuple[dict[str, int], pd.DataFrame]:
    scores = held_out_scores(data, candidates)
    table = compare(scores.mean(axis=1), data).assign(classes=candidates)
    rows = {
        "default": choose(table, "one-se"),
        "one split": choose(compare(scores[:, 0], data), "one-se"),
        "no least allowance": np.argmax(table["cv_diff"] + table["cv_diff_se"] >= 0),
        "best": choose(table, "best"),
    }
    return {rule: candidates[row] for rule, row in rows.items()}, table


def surveys(setting: str) -> list[Responses]:
    if setting in SMALL_TREES:
        design = {"groups": GROUPS, "variances": VARIANCES_II, "tree": SMALL_TREES[setting]}
        return [ddt.simulate(400, int(setting), seed=s, **design).data for s in SEEDS]
    if setting == "fresh":
        design = {"groups": GROUPS, "prevalence": PREVALENCE}
        return [
            ddt.simulate(400, profiles=truth.theta, seed=s, **design).data
            for s, truth in enumerate(simulation_ii(400).values())
        ]
    return [truth.data for truth in simulation_ii(int(setting)).values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settings", nargs="+", default=["400", "800", "fresh", *SMALL_TREES])
    print(machine())
    OUT.mkdir(exist_ok=True)
    for setting in parser.parse_args().settings:
        candidates = range(1, 6) if setting in SMALL_TREES else range(3, 9)
        chosen, tables = zip(*(choices(data, candidates) for data in surveys(setting)), strict=True)
        pd.concat(tables, keys=range(len(tables))).to_csv(OUT / f"choose-k-{setting}.csv")
        counts = (
            pd.DataFrame(chosen)
            .apply(pd.Series.value_counts)
            .reindex(candidates)
            .fillna(0)
            .astype(int)
        )
        show(f"Setting {setting}: times each K was chosen, of {len(tables)}", counts.T)


if __name__ == "__main__":
    main()
