"""Do design-based standard errors hold still, and do they match refitting? On NHANES.

python benchmarks/jackknife.py seeds   # the shares' standard errors, over four seeds
python benchmarks/jackknife.py refit   # against refitting on each jackknife replicate

The default fits are kept in benchmarks/out.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import DATA, OUT, run_parts, show
from designs import STAGES, women
from modes import centres
from scipy import stats
from scipy.special import logit

import ddtlcm_jax as ddt
from ddtlcm_jax.api.batches import each_fit
from ddtlcm_jax.draws.relabel import reorder
from ddtlcm_jax.draws.sorting import match, nearest
from ddtlcm_jax.survey.responses import Responses

WOMEN = {"White women": 1, "Black women": 2, "Hispanic women": 4}
MEXICAN = "Mexican Americans"
RESEEDED = [("Black women", 4), ("White women", 4), (MEXICAN, 4)]
REFITTED = [("Black women", 4), ("White women", 4), ("Hispanic women", 5)]
REFITTED += [("Black women", 6), (MEXICAN, 4)]
SHORT = {"chains": 2, "warmup": 190, "draws": 600, "thin": 2}  # too short a warm-up for pilot runs


def read(who: str) -> Responses:
    """Low-income women with one recall; or adults under 60 with two, as amounts per energy."""
    if who in WOMEN:
        return women(**STAGES, where={"racethnic": WOMEN[who]})
    frame = pd.read_csv(DATA / "nhanes_fped" / "data.csv.gz", low_memory=False)
    inside = (frame["RIDRETH3"] == 1) & (frame["RIDAGEYR"] < 60)
    return ddt.read_responses(
        frame.assign(inside=inside.astype(int)),
        DATA / "nhanes_fped" / "groups.csv",
        where="inside=1",
        weights="WTDRD1",
        strata="SDMVSTRA",
        clusters="SDMVPSU",
        cut="tertiles",
        per="DR1TKCAL,DR2TKCAL",
    )


def default_fit(who: str, n_classes: int, seed: int = 0) -> ddt.Fit:
    path = OUT / f"{who} K={n_classes} seed={seed}.nc"
    if not path.exists():
        OUT.mkdir(exist_ok=True)
        ddt.fit(read(who), n_classes, seed=seed).save(path)
    fit = ddt.load(path)
    figures = {name: fit.diagnostics[name] for name in ("converged", "sweeps", "seconds")}
    print(path.stem, figures, [mode["mass"] for mode in fit.diagnostics["modes"]], flush=True)
    return fit


def seeds(_: int) -> None:
    ratios = {}
    for who, n_classes in RESEEDED:
        fits = [default_fit(who, n_classes, seed) for seed in range(4)]
        orders = [match(centres(fits[0])[0], centres(fit)[0]) for fit in fits]
        errors = np.array([x.prevalence()["sd"][i] for x, i in zip(fits, orders, strict=True)])
        ratios[who] = errors.max(axis=0) / errors.min(axis=0)
        print(errors.round(4), flush=True)
    show("A share's largest standard error over its least, by class", pd.DataFrame(ratios).T, 2)


def replicates(data: Responses) -> list[Responses]:
    """The paired jackknife: in each stratum in turn, one cluster goes and the other doubles."""
    people, sizes = data.people, data.design.sizes
    assert set(sizes) == {2}
    made = []
    for stratum in np.unique(people.stratum):
        factor = np.where(people.stratum == stratum, 2 * (people.cluster % 2), 1)
        weights = people.weights * factor
        made.append(replace(data, people=replace(people, weights=weights / weights.mean())))
    return made


def refitted_errors(fit: ddt.Fit) -> tuple[dict[str, np.ndarray], int]:
    """The roots of Σ (replicate − estimate)²; and how many replicates ended up in a rival.

    Like the tables, a replicate's estimate is from its draws in the solution described. Each factor
    of a square is from half of them, so that their noise cancels.
    """
    pooled, known = fit._result.pooled, centres(fit)
    n_classes, variances, n_left = pooled.pi.shape[-1], {"pi": 0.0, "theta": 0.0}, 0
    for _, refit in each_fit(replicates(fit.data), n_classes, start=fit, **SHORT):
        draws = refit._result.draws
        draws = draws.where(np.ones(draws.pi.shape[:2], bool))
        solution, order = nearest(known, np.sqrt(draws.theta[0]), draws.pi[0])
        if np.mean(solution == 0) < 0.1:
            n_left += 1
            continue
        means = reorder(draws, order).where(solution[None] == 0).cut(2).map(lambda x: x.mean(1))
        for name in variances:
            first, second = getattr(means, name) - getattr(pooled, name)[0].mean(axis=0)
            variances[name] += first * second
    return {name: np.sqrt(np.maximum(x, 1e-12)) for name, x in variances.items()}, n_left


def refit(_: int) -> None:
    for who, n_classes in REFITTED:
        fit = default_fit(who, n_classes)
        errors, n_left = refitted_errors(fit)
        shares, pooled = fit.prevalence(), fit._result.pooled
        ratios = fit.profiles()["sd"].to_numpy().reshape(n_classes, -1) / errors["theta"]
        table = {
            "share": shares["mean"],
            "posterior sd": pooled.pi[0].std(axis=0),
            "skewness": stats.skew(logit(pooled.pi[0])),
            "our sd": shares["sd"],
            "refitted": errors["pi"],
            "ratio": shares["sd"] / errors["pi"],
            "median ratio of profiles": np.median(ratios, axis=1),
        }
        show(f"{who}, K={n_classes}; {n_left} replicates left the solution", table)


if __name__ == "__main__":
    run_parts(__doc__, seeds, refit, replicates=0)
