"""Covariates and outcomes: against R's figures, and what they cost.

python benchmarks/outcomes.py peer  # poLCA's coefficients, and svyglm's
python benchmarks/outcomes.py cox   # svycoxph's, and a two-step likelihood's with three classes
python benchmarks/outcomes.py wait  # the time and memory of `outcome`, beside the fit's
python benchmarks/outcomes.py cost  # sampling time with five covariates
"""

import time
import tracemalloc
from unittest import mock

import numpy as np
import pandas as pd
from common import DATA, run_parts, show

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis.regressions import evidence
from ddtlcm_jax.analysis.scores import match_classes

WOMEN, ADULTS, MORTALITY = DATA / "nhanes_women", DATA / "nhanes_fped", DATA / "nhanes_mortality"
ADULTS_DESIGN = {"weights": "WTDRD1", "strata": "SDMVSTRA", "clusters": "SDMVPSU"}


def peer(_: int) -> None:
    for name, covariate, k in ("election", "PARTY", 3), ("cheating", "GPA", 2):
        frame = pd.read_csv(DATA / name / "data.csv")
        items = list(frame.columns[: 12 if k == 3 else 4])
        frame = frame.dropna(subset=[*items, covariate])  # as poLCA does
        fit = ddt.fit(ddt.read_responses(frame, items=items, covariates=covariate), k)
        theirs = pd.read_csv(DATA / name / "reference_coefficients.csv")
        ours = fit.membership_effects()
        if np.sign(ours["mean"][1]) != np.sign(theirs["coef"][1]):  # classes 2 and 3 are swapped
            ours = ours.iloc[[2, 3, 0, 1]].reset_index(drop=True)
        table = theirs.assign(ours=ours["mean"], our_sd=ours["sd"])
        show(name, table.assign(gap_in_se=(table["ours"] - table["coef"]) / table["se_polca"]))

    design = {"weights": "sample_wt", "strata": "stratum_id", "clusters": "cluster_id"}
    fit = ddt.fit(ddt.read_responses(WOMEN / "data.csv", WOMEN / "groups.csv", **design), 1)
    adjust = "C(age_cat) + C(racethnic) + smoker + physactive"
    ours = fit.outcome(WOMEN / "data.csv", "BP_flag", adjust).query("kind == 'coefficient'")
    theirs = pd.read_csv(WOMEN / "reference_svyglm.csv")
    gaps = ours[["mean", "sd"]].to_numpy() - theirs[["coef", "se"]].to_numpy()
    print(f"\nAgainst svyglm, the largest gaps are {np.abs(gaps).max(axis=0)} (coefficient, se)")


def adults() -> pd.DataFrame:
    """NHANES's adults, with their deaths."""
    frame = pd.read_csv(ADULTS / "data.csv.gz", low_memory=False)
    frame = frame.merge(pd.read_csv(MORTALITY / "data.csv"), "left", "SEQN")
    return frame.assign(
        age=frame["RIDAGEYR"],
        female=(frame["RIAGENDR"] == 2).astype(int),
        exit=frame["RIDAGEYR"] + frame["PERMTH_EXM"] / 12,
    )


def cox(_: int) -> None:
    frame, groups = adults(), pd.read_csv(ADULTS / "groups.csv")
    race, smoke = "C(RIDRETH3, ref=3)", "C(smoke, ref='never')"
    months = {"time": "PERMTH_EXM"}
    models = {
        "basic": ("MORTSTAT", f"age + female + {race}", months),
        "heart": ("heart", f"age + female + {smoke}", months),
        "black_only": ("MORTSTAT", f"age + female + {smoke}", months | {"where": "RIDRETH3=4"}),
        "asian_only": ("MORTSTAT", "age + female", months | {"where": "RIDRETH3=6"}),
        "age_scale": ("MORTSTAT", f"female + {race} + {smoke}", {"time": "exit", "entry": "age"}),
    }
    frame["heart"] = frame["MORTSTAT"] * (frame["UCOD_LEADING"] == 1)
    # As the reference has it: the mean of the recalls, as none or an unweighted tertile.
    foods = {}
    for food, columns in zip(groups["item"], groups["columns"], strict=True):
        amounts = frame[columns.split()].mean(axis=1)
        cuts = amounts[amounts > 0].quantile([1 / 3, 2 / 3])
        foods[food] = np.searchsorted([0, *cuts], amounts)
    frame = frame.join(pd.DataFrame(foods))
    data = ddt.read_responses(frame, groups[["item", "group"]], id="SEQN", **ADULTS_DESIGN)

    def coefficients(table: pd.DataFrame) -> pd.DataFrame:
        """By the names that R gives them."""
        table = table[table["kind"] == "coefficient"]
        names = table["term"].str.replace("RIDRETH3", "race").str.replace(r"[][]", "", regex=True)
        return table.set_index(names.mask(names == "(class)", "class" + table["class"].astype(str)))

    one_class, gaps = ddt.fit(data, 1, draws=100), {}
    reference = pd.read_csv(MORTALITY / "reference_cox.csv")
    reference = reference.query("method == 'svycoxph' and ties == 'efron'")
    for name, (event, adjust, options) in models.items():
        ours = coefficients(one_class.outcome(frame, event, adjust, **options))
        theirs = reference[reference["model"] == name].set_index("term")
        gaps[name] = {
            "coefficient": np.abs(ours["mean"] - theirs["coef"]).max(skipna=False),
            "se": np.abs(ours["sd"] - theirs["se"]).max(skipna=False),
        }
    show("K=1: the largest gaps from svycoxph", pd.DataFrame(gaps).T, 7)

    fit = ddt.fit(data, 3, max_sweeps=3000)
    show("K=3", fit.prevalence())
    theirs = pd.read_csv(MORTALITY / "reference_lca.csv").query("what != 'share'")
    their_profiles = theirs.pivot_table("value", "class", ["item", "level"])[list(data.items)]
    order = match_classes(
        fit.profiles()["mean"].to_numpy().reshape(3, -1), their_profiles.to_numpy()
    )
    fit = fit.name_classes([str(k + 1) for k in np.argsort(order)])
    adjust = f"age + female + {race} + {smoke}"
    ours = coefficients(fit.outcome(frame, "MORTSTAT", adjust, reference="1", **months))
    theirs = pd.read_csv(MORTALITY / "reference_class_cox.csv").query("method == 'two_step'")
    table = theirs.set_index("term")[["coef", "se_jackknife"]].join(ours[["mean", "sd"]])
    gap = (table["mean"] - table["coef"]) / table["se_jackknife"]
    show("K=3, against the two-step likelihood", table.assign(gap_in_se=gap))


def wait(_: int) -> None:
    """A default fit has a far longer run than this one, and `outcome` takes no longer after it."""
    frame = adults()
    read = {"cut": "tertiles", "id": "SEQN", **ADULTS_DESIGN}
    data = ddt.read_responses(frame, ADULTS / "groups.csv", **read)
    began = time.perf_counter()
    fit = ddt.fit(data, 4, trait=True, draws=500)
    rows = {"the fit": {"seconds": time.perf_counter() - began}}

    adjust = "age + female + C(RIDRETH3) + C(smoke)"
    for name, options in ("hypertension", {}), ("MORTSTAT", {"time": "PERMTH_EXM"}):
        began = time.perf_counter()
        fit.outcome(frame, name, adjust, **options)
        rows[name] = {"seconds": time.perf_counter() - began}
    for n_draws in 50, 200:
        with mock.patch.object(evidence, "DRAWS", n_draws):
            tracemalloc.start()
            fit.outcome(frame, "hypertension", adjust)
            rows[f"with {n_draws} draws"] = {"peak MB": tracemalloc.get_traced_memory()[1] / 1e6}
            tracemalloc.stop()
    show("All adults, with two recalls, a trait and K=4", pd.DataFrame(rows).T, 1)


def cost(_: int) -> None:
    rows = {}
    for name, formula in ("none", None), ("five", "age_cat + educ + smoker + physactive + BP_flag"):
        data = ddt.read_responses(WOMEN / "data.csv", WOMEN / "groups.csv", covariates=formula)
        runs = [ddt.fit(data, 3, seed=seed).diagnostics for seed in range(3)]
        rows[name] = {"seconds": np.median([d["seconds"]["sample"] for d in runs])}
        rows[name]["sweeps"] = np.median([d["warmup"] + d["sweeps"] for d in runs])
    show("Sampling until convergence, by covariates", rows)


if __name__ == "__main__":
    run_parts(__doc__, peer, cox, wait, cost, replicates=1)
