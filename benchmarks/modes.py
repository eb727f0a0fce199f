"""Are the shares of rival solutions true? Each case is judged by a long free run of its own.

python benchmarks/modes.py developed  # default fits, on the cases that the method was developed on
python benchmarks/modes.py fresh      # on cases that were first run after it was fixed
python benchmarks/modes.py bridge     # bridge sampling, against the long runs' shares of time

`--replicates` is the number of seeds. The long runs are kept in benchmarks/out.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import DATA, OUT, run_parts, show

import ddtlcm_jax as ddt
from ddtlcm_jax.draws.solutions import Solutions
from ddtlcm_jax.draws.sorting import Centre, centre_of, is_new, nearest
from ddtlcm_jax.runs import weighing
from ddtlcm_jax.runs.job import Job
from ddtlcm_jax.runs.settings import Settings
from ddtlcm_jax.survey.responses import Responses

LONG_RUN = {"chains": 8, "draws": 2000, "thin": 50, "seed": 99}  # 800,000 sweeps
WEIGHTS = {"nhanes_women": "sample_wt", "nhanes_fped": "WTDRD1"}


class Case(NamedTuple):
    data: str
    where: str | None
    n_classes: int
    scale: str | None = None
    weighted: bool = False

    def __str__(self) -> str:
        parts = [self.data, self.where, f"K={self.n_classes}", self.scale]
        return " ".join(filter(None, [*parts, "weighted" if self.weighted else None]))

    def read(self) -> Responses:
        return ddt.read_responses(
            next((DATA / self.data).glob("data.csv*")),
            DATA / self.data / "groups.csv",
            where=self.where,
            weights=WEIGHTS[self.data] if self.weighted else None,
            cut="tertiles" if self.data == "nhanes_fped" else None,
        )

    def fit(self, **options: int) -> ddt.Fit:
        return ddt.fit(self.read(), self.n_classes, scale=self.scale, **options)

    def long_run(self) -> Solutions:
        path = OUT / f"{self}.nc"
        if not path.exists():
            OUT.mkdir(exist_ok=True)
            self.fit(**LONG_RUN).save(path)
        result = ddt.load(path)._result
        return Solutions.among(result.draws, result.data)


DEVELOPED = [
    Case("nhanes_women", "racethnic=2", 5),
    Case("nhanes_women", "racethnic=1", 5),
    Case("nhanes_women", "racethnic=2", 5, "ordinal"),
    Case("nhanes_women", "racethnic=4", 4, weighted=True),
    Case("nhanes_women", "smoker=1", 5),
    Case("nhanes_women", "educ=3", 5),
    Case("nhanes_women", "educ=2", 5),
    Case("nhanes_fped", "RIDRETH3=7", 6, "ordinal"),
]
FRESH = [
    Case("nhanes_women", "racethnic=2", 6),
    Case("nhanes_women", "BP_flag=0", 5),
    Case("nhanes_women", "age_cat=3", 6),
    Case("nhanes_fped", "RIDRETH3=1", 6, "ordinal"),
]


def centres(fit: ddt.Fit) -> list[Centre]:
    draws = fit._result.draws
    solution = draws.stats["solution"]
    parts = [draws.where(solution == n) for n in range(1, solution.max() + 1)]
    return [centre_of(np.sqrt(part.theta[0]), part.pi[0]) for part in parts]


def true_shares(fit: ddt.Fit, long_run: Solutions) -> tuple[np.ndarray, np.ndarray]:
    """The long run's time in each of the fit's solutions, and in each that the fit missed."""
    found = centres(fit)
    missed = [centre for centre in long_run.centres if is_new(centre, found, fit.data)]
    places = [nearest(found + missed, np.sqrt(x.theta[0]), x.pi[0])[0] for x in long_run.parts]
    counts = np.bincount(np.concatenate(places), minlength=len(found) + len(missed))
    return np.split(counts / counts.sum(), [len(found)])


def judge(cases: list[Case], n_seeds: int) -> None:
    rows = []
    for case in cases:
        long_run = case.long_run()
        print(case, np.sort(np.bincount(long_run.label.ravel()))[::-1] / long_run.label.size)
        for seed in range(1, n_seeds + 1):
            began = time.perf_counter()
            fit = case.fit(seed=seed)
            seconds, modes = time.perf_counter() - began, fit.diagnostics["modes"]
            truth, missed = true_shares(fit, long_run)
            bounds = np.array([[x["mass_lower"], x["mass_upper"]] for x in modes]).reshape(-1, 2)
            listed = truth[: len(modes)]
            rows.append(
                {
                    "case": str(case),
                    "fits": 1,
                    "converged": fit.converged,
                    "list rivals": bool(modes),
                    "intervals": len(modes),
                    "cover": ((bounds[:, 0] <= listed) & (listed <= bounds[:, 1])).sum(),
                    "describe a light one": truth[0] < max(*truth, *missed, 0) / 2,
                    "miss one of 10%": missed.max(initial=0) >= 0.1,
                    "seconds": round(seconds),
                }
            )
            figures = [*rows[-1].values(), fit.diagnostics["sweeps"]][2:]
            print(
                " ", *figures, truth.round(3), missed.round(3), bounds.round(3).tolist(), flush=True
            )
    table = pd.DataFrame(rows).groupby("case", sort=False).sum()
    show("Default fits", pd.concat([table, table.sum().to_frame("all").T]))


def developed(n_seeds: int) -> None:
    judge(DEVELOPED, n_seeds)


def fresh(n_seeds: int) -> None:
    judge(FRESH, n_seeds)


def bridge(_: int) -> None:
    """Each solution is weighed as if no chain had crossed."""
    rows = []
    for case in DEVELOPED + FRESH:
        long_run = replace(case.long_run(), crossings_count=False)
        job = Job(long_run.data, Settings(n_classes=case.n_classes, scale=case.scale))
        shares = weighing.weigh(job, long_run, finely=True)
        times = np.bincount(long_run.label.ravel()) / long_run.label.size
        rows += [(str(case), *row) for row in zip(times, *shares, strict=True)]
    table = pd.DataFrame(rows, columns=["case", "time", "bridge", "lower", "upper"])
    show("Shares", table)
    print(f"{table['time'].between(table['lower'], table['upper']).sum()} of {len(table)} cover")


if __name__ == "__main__":
    run_parts(__doc__, developed, fresh, bridge, replicates=5)
