"""Is "converged" true, and is a failure quick?

python benchmarks/modes.py real   # 30 cases of real data, with three seeds each
python benchmarks/modes.py hard   # the first five of them alone
"""

from itertools import combinations

import numpy as np
import pandas as pd
from common import DATA, run_parts, show

import ddtlcm_jax as ddt
from ddtlcm_jax.data import Responses
from ddtlcm_jax.draws.solutions import match

ORDINAL, TRAIT = {"scale": "ordinal"}, {"scale": "ordinal", "trait": True}
CASES = [  # data, subgroup, K, weighted, model
    ("nhanes_women", "racethnic=2", 5, False, {}),
    ("nhanes_women", "racethnic=1", 5, False, {}),
    ("nhanes_women", None, 7, False, {}),
    ("nhanes_women", "racethnic=2", 4, True, {}),
    ("nhanes_women", None, 5, True, {}),
    ("nhanes_women", "racethnic=4", 5, False, {}),
    ("nhanes_women", "racethnic=2", 5, False, ORDINAL),
    ("nhanes_women", "racethnic=1", 6, False, ORDINAL),
    ("nhanes_women", "racethnic=2", 3, False, TRAIT),
    ("nhanes_women", "racethnic=3", 3, True, {}),
    ("nhanes_women", "racethnic=5", 3, True, {}),
    ("nhanes_women", "racethnic=1", 4, True, {}),
    ("nhanes_women", "racethnic=4", 4, True, {}),
    ("nhanes_women", "age_cat=2", 4, True, {}),
    ("nhanes_women", "smoker=1", 4, True, {}),
    ("nhanes_fped", "RIDRETH3=7", 4, True, ORDINAL),
    ("nhanes_fped", "RIDRETH3=2", 3, True, ORDINAL),
    ("nhanes_fped", "RIDRETH3=6", 5, False, ORDINAL),
    ("nhanes_fped", "RIDRETH3=2", 5, False, ORDINAL),
    ("election", None, 4, False, {}),
    ("election", None, 8, False, {}),
    ("election", "GENDER=1", 6, False, {}),
    ("election", "GENDER=1", 3, False, TRAIT),
    ("ability", None, 3, False, {}),
    ("ability", None, 6, False, {}),
    ("ability", None, 3, False, TRAIT),
    ("bfi", None, 4, False, {}),
    ("bfi", "gender=1", 6, False, {}),
    ("bfi", "education=4", 5, False, ORDINAL),
    ("bfi", "education=5", 5, False, {"scale": "nominal"}),
]
WEIGHTS = {"nhanes_women": "sample_wt", "nhanes_fped": "WTDRD1"}
SAME = 0.1


def read(name: str, where: str | None, weighted: bool) -> Responses:
    options = {"where": where, "weights": WEIGHTS[name] if weighted else None}
    options |= {"cut": "tertiles"} if name == "nhanes_fped" else {}
    return ddt.read_responses(
        next((DATA / name).glob("data.csv*")), DATA / name / "groups.csv", **options
    )


def gap(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.abs(a - b[match(a, b)]).max())


def profiles(fit: ddt.Fit) -> np.ndarray:
    return fit._result.pooled.theta[0].mean(axis=0)


def tells_of(fit: ddt.Fit, other: ddt.Fit) -> bool:
    """Whether one of its rivals is nearer to the other's solution than its own is, by half."""
    rivals = [np.array(mode["profiles"]) for mode in fit.diagnostics["modes"][1:]]
    limit = max(SAME, gap(profiles(fit), profiles(other)) / 2)
    return any(gap(rival, profiles(other)) <= limit for rival in rivals)


def hard(_: int) -> None:
    real(_, CASES[:5])


def real(_: int, cases: list[tuple] = CASES) -> None:
    rows = []
    for name, where, k, weighted, model in cases:
        fits = [ddt.fit(read(name, where, weighted), k, seed=seed, **model) for seed in (1, 2, 3)]
        pairs = list(combinations([fit for fit in fits if fit.converged], 2))
        apart = [(a, b) for a, b in pairs if gap(profiles(a), profiles(b)) > SAME]
        sweeps = np.array([fit.diagnostics["warmup"] + fit.diagnostics["sweeps"] for fit in fits])
        failed = np.array([not fit.converged for fit in fits])
        rows.append(
            {
                "converged": int((~failed).sum()),
                "with rivals": sum(bool(fit.diagnostics["modes"]) for fit in fits),
                "pairs": len(pairs),
                "apart": len(apart),
                "untold": sum(not (tells_of(a, b) and tells_of(b, a)) for a, b in apart),
                "cost of a failure": round(sweeps[failed].max(initial=0) / (1200 + 1500), 1),
            }
        )
        print(name, where, k, "weighted" * weighted, model, rows[-1], sweeps, flush=True)
    show(f"{len(rows)} cases", pd.DataFrame(rows).agg(["sum", "max"]))


if __name__ == "__main__":
    run_parts(__doc__, real, hard, replicates=0)
