"""Do intervals hold under a survey's design?

python benchmarks/designs.py peer       # standard errors against R's survey, on NHANES
python benchmarks/designs.py coverage   # in simulated surveys [--replicates 200]
python benchmarks/designs.py scaling    # weights of mean 1, against the effective sample size
python benchmarks/designs.py cost       # time and memory
"""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
from common import DATA, run_parts, show

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis import estimates, prediction
from ddtlcm_jax.analysis.describe import characteristics
from ddtlcm_jax.analysis.scores import match_classes
from ddtlcm_jax.api.batches import each_fit
from ddtlcm_jax.survey.responses import Responses

WOMEN = DATA / "nhanes_women"
STAGES = {"weights": "sample_wt", "strata": "stratum_id", "clusters": "cluster_id"}
FAY = {"weights": "sample_wt", "replicate_weights": "fay*", "fay": 0.3}

PREVALENCE, AGE, FEMALE = np.array([[0.45, 0.33, 0.22], [35, 45, 55], [0.7, 0.5, 0.3]])
PROFILES = 0.2 + 0.5 * np.tile(np.eye(3), 6)  # (K, J) the chance of a 1
DESIGNS = {  # people, the share of them that is fitted, and the design
    "30 strata of 2": (2000, 1, {"strata": 30, "clusters": 2, "icc": 0.05, "weight_ratio": 30}),
    "80 schools": (1000, 1, {"clusters": 80, "icc": 0.22, "weight_ratio": 5}),
    "subpopulation": (2000, 0.15, {"strata": 30, "clusters": 2, "icc": 0.2, "weight_ratio": 30}),
}
SHORT = {"chains": 2, "warmup": 420, "draws": 600}  # the classes are clear enough for this


def women(**options: object) -> Responses:
    frame = pd.read_csv(WOMEN / "data.csv")
    frame = frame.merge(pd.read_csv(WOMEN / "fay_weights.csv.gz"), on="SEQN")
    return ddt.read_responses(frame, WOMEN / "groups.csv", id="SEQN", **options)


def spread(ratios: pd.Series) -> dict[str, float]:
    return dict(zip(("median", "5%", "95%"), ratios.quantile([0.5, 0.05, 0.95]), strict=True))


def peer(_: int) -> None:
    means = pd.read_csv(WOMEN / "reference_svymean.csv", dtype={"level": str})
    lca = pd.read_csv(WOMEN / "reference_weighted_lca.csv").query("K == 3")
    shares, profiles = lca.query("item == 'share'"), lca.query("item != 'share'")
    rows = {}
    for name, design, at_one in ("strata and clusters", STAGES, "se"), ("Fay", FAY, "se_fay"):
        for domain in "all", "racethnic=2":
            found = ddt.fit(
                women(**design, where=None if domain == "all" else domain), 1
            ).profiles()
            both = found.merge(means[means["domain"] == domain], on=["item", "level"])
            both = both[both[at_one] > 0]
            rows[f"K=1, {domain}, {name}"] = spread(both["sd"] / both[at_one])
        fit = ddt.fit(women(**design), 3)
        found = fit.profiles()
        theirs = profiles.assign(level=profiles["level"].astype(int).astype(str))
        theirs = found[["class", "item", "level"]].merge(theirs)
        order = match_classes(
            *(x.to_numpy().reshape(3, -1) for x in (found["mean"], theirs.estimate))
        )
        errors = theirs["se_jkn"].to_numpy().reshape(3, -1)
        ratios = found["sd"].to_numpy().reshape(3, -1)[order][errors > 0] / errors[errors > 0]
        rows[f"K=3, profiles, {name}"] = spread(pd.Series(ratios))
        ratios = fit.prevalence()["sd"].to_numpy()[order] / shares["se_jkn"].to_numpy()
        rows[f"K=3, shares, {name}"] = spread(pd.Series(ratios))
    show("Our sd over R's standard error", pd.DataFrame(rows).T, 2)


def survey(name: str, seed: int) -> tuple[Responses, pd.DataFrame]:
    """Answers, and an age and a sex that differ by class and by cluster."""
    n, share, design = DESIGNS[name]
    truth = ddt.simulate(n, profiles=PROFILES, prevalence=PREVALENCE, seed=seed, **design)
    rng, z, cluster = np.random.default_rng(seed), truth.classes - 1, truth.data.people.cluster
    own = rng.normal(size=(2, cluster.max() + 1))[:, cluster]
    columns = pd.DataFrame(
        {"age": rng.normal(AGE[z] + 3 * own[0], 10), "female": rng.random(n) < FEMALE[z]}
    )
    inside = rng.random(n) < share * (1 + (share < 1) * np.tanh(own[1]))  # it clusters too
    return truth.data.take(inside), columns[inside]


def covered(fit: ddt.Fit, columns: pd.DataFrame) -> dict[str, float]:
    def inside(table: pd.DataFrame, truth: np.ndarray) -> float:
        lower, upper = (table[x].to_numpy().reshape(3, -1)[order] for x in ("lower", "upper"))
        return np.mean((lower <= truth.reshape(3, -1)) & (truth.reshape(3, -1) <= upper))

    profiles = fit.profiles()[1::2]
    order = match_classes(profiles["mean"].to_numpy().reshape(3, -1), PROFILES)
    described = characteristics(fit._result, fit.data, [columns]).frame
    return {
        "shares": inside(fit.prevalence(), PREVALENCE),
        "profiles": inside(profiles, PROFILES),
        "age": inside(described.query("variable == 'age'"), AGE),
        "sex": inside(described.query("level == 'True'"), FEMALE),
    }


def without_design(fit: ddt.Fit) -> ddt.Fit:
    """The same draws and weights, with the intervals of the pseudo-posterior."""
    people = replace(fit.data.people, stratum=None, cluster=None)
    return ddt.Fit(replace(fit._result, data=replace(fit.data, people=people, design=None)))


def of_mean_one(data: Responses) -> Responses:
    return replace(data, design=replace(data.design, effective=False))


def coverage(replicates: int) -> None:
    for name in DESIGNS:
        surveys = [survey(name, seed) for seed in range(replicates)]
        rows, control = [], []
        for seed, fit in each_fit([data for data, _ in surveys], 3, **SHORT):
            effects = estimates.design_effects(fit._result)["median"].add_prefix("design effect, ")
            rows.append(covered(fit, surveys[seed][1]) | dict(effects, people=fit.data.n_people))
            control.append(covered(without_design(fit), surveys[seed][1]))
        rows, control = pd.DataFrame(rows), pd.DataFrame(control)
        table = {"design": rows.mean(), "error": rows.sem(), "design ignored": control.mean()}
        show(f"{name}: coverage in {replicates} surveys", pd.DataFrame(table).loc[rows.columns])


def scaling(replicates: int) -> None:
    rows = {}
    for where, k in (None, 3), (None, 5), ("racethnic=2", 4), ("racethnic=4", 4):
        data = women(**STAGES, where=where)
        half = data.people.cluster % 2 == 0  # one cluster of each stratum
        for name, scaled in ("effective", lambda x: x), ("mean 1", of_mean_one):
            score, smallest = 0, []
            for inside in half, ~half:
                fit = ddt.fit(scaled(data.take(inside)), k, chains=2, draws=600)
                density = prediction.log_densities(fit._result, data.take(~inside))["log_density"]
                score += density @ data.weights[~inside] / data.n_people
                smallest.append(fit.prevalence()["mean"].min())
            rows[f"{where or 'all'}, K={k}, {name}"] = {"score": score, "smallest": min(smallest)}
    show("Held-out log density a person, on NHANES", pd.DataFrame(rows).T)
    surveys = [survey("subpopulation", seed) for seed in range(replicates)]
    fits = each_fit([of_mean_one(data) for data, _ in surveys], 3, **SHORT)
    table = pd.DataFrame([covered(fit, surveys[seed][1]) for seed, fit in fits])
    show("Coverage in the subpopulation, with weights of mean 1", table.mean())


def cost(_: int) -> None:
    def all_tables(fit: ddt.Fit) -> float:
        began = time.perf_counter()
        fit.profiles(), fit.prevalence(), fit.variances()
        return time.perf_counter() - began

    data, rows = women(**STAGES), {}
    ddt.fit(data, 3, draws=10)  # compiles
    began = time.perf_counter()
    fit = ddt.fit(data, 3)
    fitting, plain = time.perf_counter() - began, all_tables(without_design(fit))
    print(f"The design adds {(all_tables(fit) - plain) / (fitting + plain):.2f} of the fit's time")
    for times in 1, 4, 16:
        many = ddt.Fit(replace(fit._result, data=data.take(np.tile(np.arange(2004), times))))
        tracemalloc.start()
        all_tables(many)
        rows[many.data.n_people] = {"peak MB": tracemalloc.get_traced_memory()[1] / 1e6}
        tracemalloc.stop()
    show("Memory of the tables, by people", rows, 0)


if __name__ == "__main__":
    run_parts(__doc__, peer, coverage, scaling, cost, replicates=200)
