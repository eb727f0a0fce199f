"""Command lines and functions that the tests of the command share."""

from pathlib import Path

import numpy as np

from ddtlcm_jax.draws import storage

READ = "diet.csv --groups groups.csv --id id"
SHORT = "--draws 40 --warmup 200 --no-report"
FIT = f"fit {READ} --classes 3 {SHORT} --out out"
SELECT = f"select {READ} --classes 3 --folds 2 --repeats 2 {SHORT} --out out"
BATCH = f"batch {READ} --by site --classes 3 {SHORT} --out out"
TABLES = {
    "fit.nc",
    "profiles.csv",
    "prevalence.csv",
    "variances.csv",
    "memberships.csv",
    "tree.nwk",
    "diagnostics.json",
}


def contents(folder):
    """Everything under a folder, hidden or not."""
    return {
        str(path.relative_to(folder)): path.read_bytes() if path.is_file() else None
        for path in Path(folder).rglob("*")
    }


def same_draws(one, other):
    a, b = (storage.load(path).draws for path in (one, other))
    pairs = zip(
        (a.theta, a.pi, a.sigma2, a.c, *a.tree),
        (b.theta, b.pi, b.sigma2, b.c, *b.tree),
        strict=True,
    )
    return all(np.array_equal(x, y) for x, y in pairs)
