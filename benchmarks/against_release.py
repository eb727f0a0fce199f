"""Is this code as quick as an earlier release, and does it give the same results?

    python benchmarks/against_release.py PYTHON [--repeats 3]

PYTHON is that of an environment with the earlier release. The two take turns at each command.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, machine, show

WOMEN = f"{DATA}/nhanes_women/data.csv --groups {DATA}/nhanes_women/groups.csv --id SEQN"
PAPER = f"{DATA}/simulation2/n400_t01_y1.csv.gz --groups {DATA}/simulation2/groups.csv"
COMMANDS = {
    "the paper's size": f"fit {PAPER} --classes 6 --no-report",
    "long chains": f"fit {PAPER} --classes 6 --draws 500 --thin 20 --no-report",
    "nhanes_women": f"fit {WOMEN} --classes 3",
    "weighted": f"fit {WOMEN} --classes 3 --weights sample_wt --draws 500 --no-report",
    "select": f"select {PAPER} --classes 5-6 --repeats 1 --no-report",
}


def timed(python: str, command: str, folder: Path) -> dict[str, float]:
    began = time.perf_counter()
    subprocess.run(
        [python, "-m", "ddtlcm_jax", *command.split(), "--out", "out", "--overwrite"],
        cwd=folder,
        env=os.environ | {"DDTLCM_CACHE": str(folder / "cache")},
        capture_output=True,
        check=True,
    )
    whole = time.perf_counter() - began
    seconds = json.loads((folder / "out" / "diagnostics.json").read_text())["seconds"]
    return {"whole": whole, "sample": seconds["sample"]}


def compare(pythons: list[str], command: str, repeats: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as then, tempfile.TemporaryDirectory() as now:
        sides = list(zip(pythons, map(Path, (then, now)), strict=True))
        cold, *warm = ([timed(p, command, f) for p, f in sides] for _ in range(repeats + 1))
        old, new = (pd.DataFrame(side).median() for side in zip(*warm, strict=True))
        before, after = (pd.read_csv(folder / "out" / "profiles.csv") for _, folder in sides)
    gaps = np.abs(after["mean"] - before["mean"]) / before["sd"]
    return {
        "warm, s": new["whole"],
        "cold ratio": cold[1]["whole"] / cold[0]["whole"],
        "warm ratio": new["whole"] / old["whole"],
        "sampling ratio": new["sample"] / old["sample"],
        "largest gap, in sd": gaps.max(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    pythons = [options.python, sys.executable]
    print(machine())
    rows = {name: compare(pythons, line, options.repeats) for name, line in COMMANDS.items()}
    show("This code over the release", pd.DataFrame(rows).T, 2)


if __name__ == "__main__":
    main()
