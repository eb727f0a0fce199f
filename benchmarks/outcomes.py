"""Covariates, outcomes and `describe`: against R's figures, and in simulated cohorts.

python benchmarks/outcomes.py peer       # poLCA's coefficients, and svyglm's
python benchmarks/outcomes.py coverage   # a confounded outcome, against StepMix
python benchmarks/outcomes.py subsets    # describe where the mix of classes is not the fit's
python benchmarks/outcomes.py cost       # sampling time with five covariates
"""

import warnings

import numpy as np
import pandas as pd
from common import DATA, run_parts, show
from scipy.special import expit, ndtr, softmax

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis.scores import match_classes
from ddtlcm_jax.api.batches import each_fit

WOMEN = DATA / "nhanes_women"
PEOPLE, ITEMS = 2000, [f"q{j}" for j in range(15)]
PROFILES = 0.3 + 0.385 * np.tile(np.eye(3), 5)  # a relative entropy near 0.6
EFFECTS = np.array([0, 0.7, -0.7])  # on the outcome's logit
NULLS = 5  # outcomes of each cohort on which class has no effect
AGE, FEMALE = np.array([[35, 45, 55], [0.75, 0.5, 0.2]])
SHORT = {"chains": 2, "warmup": 420, "draws": 500}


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


def cohort(seed: int, clustered: bool = False, tilt: np.ndarray | float = 0) -> pd.DataFrame:
    """A confounder x drives class and outcome. Clusters differ in x, class mix and outcome."""
    rng, school = np.random.default_rng([seed, clustered]), np.arange(PEOPLE) % 50
    own = clustered * rng.normal(size=(5, 50))[:, school]
    x = (rng.normal(size=PEOPLE) + 0.4 * own[0]) / np.hypot(1, 0.4 * clustered)
    logits = np.log([0.42, 0.33, 0.25]) + tilt + np.outer(x, [0, 0.6, -0.6]) + 0.3 * own[1:4].T
    z = (softmax(logits, axis=1).cumsum(axis=1) < rng.random((PEOPLE, 1))).sum(axis=1)
    frame = pd.DataFrame((rng.random((PEOPLE, 15)) < PROFILES[z]).astype(int), columns=ITEMS)
    # Outcomes are drawn through a Gaussian copula, so that the logit stays true on average.
    noise = (rng.normal(size=(1 + NULLS, PEOPLE)) + 0.3 * own[4]) / np.hypot(1, 0.3 * clustered)
    luck = ndtr(noise)
    return frame.assign(
        x=x,
        school=school,
        ill=(luck[0] < expit(EFFECTS[z] + 0.8 * x - 0.5)).astype(int),
        **{f"null{i}": (luck[1 + i] < expit(0.8 * x - 0.5)).astype(int) for i in range(NULLS)},
        age=rng.normal(AGE[z], 10),
        female=(rng.random(PEOPLE) < FEMALE[z]).astype(int),
        z=z,
    )


def order_of(fit: ddt.Fit) -> np.ndarray:
    return match_classes(fit.profiles()["mean"].to_numpy()[1::2].reshape(3, -1), PROFILES)


def logit(members: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
    """Classes 2 and 3 against 1, with each person in each class at the weights `members`."""
    terms = np.hstack([np.tile(np.eye(3), (len(frame), 1)), frame[["x"]].to_numpy().repeat(3, 0)])
    y, w, at = frame["ill"].to_numpy().repeat(3), members.ravel(), np.zeros(4)
    for _ in range(12):
        p = expit(terms @ at)
        at += np.linalg.solve(terms.T * (w * p * (1 - p)) @ terms, terms.T @ (w * (y - p)))
    return at[1:3] - at[0]


def by_stepmix(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """Its structural model takes no confounder, so its BCH weights also go into our logit."""
    from stepmix import StepMix
    from stepmix.corrections import compute_bch_matrix

    found, quiet = {}, {"random_state": 0, "verbose": 0, "progress_bar": 0, "n_init": 2}
    for correction in "BCH", "ML":
        how = {"n_steps": 3, "correction": correction, "assignment": "modal"}
        model = StepMix(3, measurement="binary", structural="binary", **how, **quiet)
        model.fit(frame[ITEMS].to_numpy(), frame[["ill"]].to_numpy())
        parameters = model.get_parameters()
        order = match_classes(parameters["measurement"]["pis"], PROFILES)
        risks = parameters["structural"]["pis"][order, 0]
        odds = np.log(risks / (1 - risks))
        found[f"StepMix {correction}, unadjusted"] = odds[1:] - odds[0]
    chances = model.predict_proba_class(frame[ITEMS].to_numpy())
    weights = np.eye(3)[chances.argmax(axis=1)] @ compute_bch_matrix(chances)[1]
    return found | {"StepMix's BCH weights, adjusted": logit(weights[:, order], frame)}


def coverage(replicates: int) -> None:
    warnings.simplefilter("ignore")  # StepMix's
    for clustered in False, True:
        frames = [cohort(seed, clustered) for seed in range(replicates)]
        design = {"clusters": "school"} if clustered else {}
        datasets = [ddt.read_responses(frame, items=ITEMS, **design) for frame in frames]
        estimates, rows = [], []
        for seed, fit in each_fit(datasets, 3, **SHORT):
            frame, order = frames[seed], order_of(fit)
            table = fit.outcome(frame, "ill", "x").query("term == '(class)'")
            truth = EFFECTS[np.argsort(order)]
            truth, ours = truth[1:] - truth[0], np.append(0, table["mean"])[order]
            modal = np.eye(3)[fit.memberships()["class"].to_numpy(int) - 1][:, order]
            found = {"ours": ours[1:] - ours[0], "most probable class": logit(modal, frame)}
            estimates.append(found | (by_stepmix(frame) if seed < 50 else {}))
            nulls = [fit.outcome(frame, f"null{i}", "x") for i in range(NULLS)]
            rows.append(
                {
                    "coverage": ((table["lower"] <= truth) & (truth <= table["upper"])).mean(),
                    "null rejected": np.mean([x.attrs["test"]["p_value"] < 0.05 for x in nulls]),
                    "entropy": fit.entropy(),
                }
            )
        shares = pd.DataFrame(estimates).map(lambda x: np.mean(x / EFFECTS[1:]) - 1, "ignore")
        title = f"{replicates} cohorts{', in 50 clusters' * clustered}"
        show(title, pd.DataFrame(rows).astype(float).agg(["mean", "sem"]))
        show("Bias, as a share of the effect", shares.agg(["mean", "sem"]).T)


def subsets(replicates: int) -> None:
    frames, rows = [cohort(seed) for seed in range(replicates)], []
    for seed, fit in each_fit([ddt.read_responses(x, items=ITEMS) for x in frames], 3, **SHORT):
        frame, order = frames[seed], order_of(fit)
        given = np.random.default_rng(seed).random(PEOPLE) < np.array([0.9, 0.7, 0.35])[frame["z"]]
        tables = {
            "everyone": fit.describe(frame, "age"),
            "women": fit.describe(frame, "age", where="female=1"),
            "missing by class": fit.describe(frame.assign(age=frame["age"].where(given)), "age"),
            "new cohort": fit.describe(cohort(10_000 + seed, tilt=np.array([-0.7, 0, 0.7])), "age"),
        }
        found = {name: table.iloc[order] for name, table in tables.items()}
        row = {
            name: ((x["lower"] <= AGE) & (x["upper"] >= AGE)).mean() for name, x in found.items()
        }
        row["class 3's age among women"] = found["women"]["mean"].iloc[2]
        if seed < 50:
            row["pairs below 0.05"] = (fit.check_pairs()["p_value"] < 0.05).mean()
        rows.append(row)
    show(f"Coverage of ages in {replicates} cohorts", pd.DataFrame(rows).agg(["mean", "sem"]).T)


def cost(_: int) -> None:
    rows = {}
    for name, formula in ("none", None), ("five", "age_cat + educ + smoker + physactive + BP_flag"):
        data = ddt.read_responses(WOMEN / "data.csv", WOMEN / "groups.csv", covariates=formula)
        runs = [ddt.fit(data, 3, seed=seed).diagnostics for seed in range(3)]
        rows[name] = {"seconds": np.median([d["seconds"]["sample"] for d in runs])}
        rows[name]["sweeps"] = np.median([d["warmup"] + d["sweeps"] for d in runs])
    show("Sampling until convergence, by covariates", rows)


if __name__ == "__main__":
    run_parts(__doc__, peer, coverage, subsets, cost, replicates=200)
