"""Does `fit.describe` recover true differences between weakly separated classes?

Each replicate simulates a cohort whose classes differ in age and sex, fits it, and compares the
classes twice: by `describe`, and by plain averages within each person's most probable class.

    python benchmarks/covariates.py [--replicates 50] [--people 1000]
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import ddtlcm_jax as ddt

PREVALENCE = [0.4, 0.35, 0.25]
TRUTH = {"age": np.array([40.0, 47.0, 55.0]), "female": np.array([0.3, 0.5, 0.7])}
AGE_SD = 10.0
# Each class favours a different 8 of the 24 items.
PROFILES = 0.35 + 0.27 * np.eye(3).repeat(8, axis=1)


def replicate(seed: int, n_people: int) -> pd.DataFrame:
    """One row for each method, variable and true class."""
    cohort = ddt.simulate(n_people, profiles=PROFILES, prevalence=PREVALENCE, seed=seed)
    rng, classes = np.random.default_rng([seed, 1]), cohort.classes - 1
    people = pd.DataFrame(cohort.data.codes, columns=cohort.data.items).assign(
        age=rng.normal(TRUTH["age"][classes], AGE_SD),
        female=np.where(rng.random(n_people) < TRUTH["female"][classes], "yes", "no"),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ddt.FitWarning)  # the chains are short, to save time
        fit = ddt.fit(cohort.data, 3, chains=2, warmup=400, draws=500, seed=seed, progress=False)
    order = cohort.score(fit).order

    corrected = fit.describe(people, ["age", "female"]).query("level != 'no'")
    numeric = people.assign(female=people["female"] == "yes")
    assigned = numeric.groupby(fit.memberships()["class"].to_numpy(int))
    tables = []
    for name, truth in TRUTH.items():
        mean, reach = assigned[name].mean(), 1.96 * assigned[name].sem()
        plain = pd.DataFrame({"mean": mean, "lower": mean - reach, "upper": mean + reach})
        for method, table in (
            ("describe", corrected.loc[corrected["variable"] == name, plain.columns]),
            ("assigned class", plain),
        ):
            labels = {"variable": name, "method": method, "true_class": [1, 2, 3]}
            tables.append(table.iloc[order].assign(**labels, truth=truth))
    return pd.concat(tables).assign(seed=seed, entropy=fit.entropy())


def summarise(rows: pd.DataFrame) -> pd.Series:
    means = rows.pivot(index="seed", columns="true_class", values="mean")
    gaps = means[3] - means[1]
    covered = rows["truth"].between(rows["lower"], rows["upper"]).groupby(rows["seed"]).mean()
    return pd.Series(
        {
            "true gap": np.ptp(rows["truth"]),
            "estimated gap": gaps.mean(),
            "its se": gaps.sem(),
            "coverage": covered.mean(),
            "coverage se": covered.sem(),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=50)
    parser.add_argument("--people", type=int, default=1000)
    options = parser.parse_args()

    rows = pd.concat(
        [replicate(seed, options.people) for seed in range(options.replicates)], ignore_index=True
    )
    print(f"{options.replicates} cohorts of {options.people:,} people")
    print(f"Mean relative entropy {rows['entropy'].mean():.2f}")
    print("The gap is class 3 less class 1. Coverage is of the 95% intervals of all three classes.")
    print(rows.groupby(["variable", "method"]).apply(summarise).round(3).to_string())


if __name__ == "__main__":
    main()
