"""Bias, coverage and false alarms of `outcome` and `describe`, in simulated cohorts.

python benchmarks/outcome_coverage.py empty_rows  # also imputation, and describe; a simple sample
python benchmarks/outcome_coverage.py two_forms   # also survival and an interaction; in clusters
python benchmarks/outcome_coverage.py recalls     # also a skewed outcome; in clusters
python benchmarks/outcome_coverage.py trait       # a simple sample

Each cohort has 2,000 people in three weakly separated classes, and a confounder x that drives both
class and outcome. The control is the estimator of version 0.1, with one matrix of errors for all.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import run_parts, show
from scipy import stats
from scipy.optimize import linear_sum_assignment
from scipy.special import expit, ndtr, ndtri, softmax

import ddtlcm_jax as ddt
from ddtlcm_jax.api.batches import each_fit

PEOPLE, CLUSTERS = 2000, 50
ITEMS = [f"q{j}" for j in range(15)]
PROFILES = 0.3 + 0.385 * np.tile(np.eye(3), 5)  # a relative entropy near 0.6
EFFECTS = np.array([0, 0.7, -0.7])  # on a logit, or a log hazard
GAPS = np.array([0, 5.0, -5.0])  # in a continuous outcome
AGES = np.array([35, 45, 55])
NULLS = 3  # outcomes of each cohort on which class has no effect
COPIES = 5  # imputed
SHORT = {"chains": 1, "warmup": 420, "draws": 400, "thin": 2}


class Cohort:
    """Clusters differ in x, in their mix of classes, and in every outcome."""

    def __init__(self, seed: int, clustered: bool, tilt: np.ndarray | float = 0) -> None:
        self.rng = np.random.default_rng([seed, clustered])
        self.clustered = clustered
        self.school = np.arange(PEOPLE) % CLUSTERS
        self.x = self.normal(0.4)

        of_school = clustered * 0.3 * self.rng.normal(size=(CLUSTERS, 3))[self.school]
        logits = np.log([0.42, 0.33, 0.25]) + tilt + np.outer(self.x, [0, 0.6, -0.6]) + of_school
        uniform = self.rng.random((PEOPLE, 1))
        self.z = (softmax(logits, axis=1).cumsum(axis=1) < uniform).sum(axis=1)
        self.frame = pd.DataFrame({"x": self.x, "school": self.school})

    def normal(self, between_clusters: float = 0.3) -> np.ndarray:
        """Standard normal values, with a part that each cluster shares."""
        sd = between_clusters * self.clustered
        shared = sd * self.rng.normal(size=CLUSTERS)[self.school]
        return (self.rng.normal(size=PEOPLE) + shared) / np.hypot(1, sd)

    def binary(self, logits: np.ndarray) -> np.ndarray:
        """Through a Gaussian copula, so that the logits stay true on average over clusters."""
        return (ndtr(self.normal()) < expit(logits)).astype(int)

    def answers(self, chances: np.ndarray) -> np.ndarray:
        return (self.rng.random(chances.shape) < chances).astype(float)

    def add(self, **columns: np.ndarray) -> None:
        self.frame = self.frame.assign(**columns)

    def add_nulls(self, name: str, draw: Callable[[], np.ndarray]) -> None:
        self.add(**{f"{name}{i}": draw() for i in range(NULLS)})

    def read(self, **options: object) -> object:
        design = {"clusters": "school"} if self.clustered else {}
        return ddt.read_responses(self.frame, **design, **(options or {"items": ITEMS}))


class Finding(NamedTuple):
    case: str
    estimator: str
    error: float = np.nan  # as a share of the effect
    covers: float = np.nan
    rejects: float = np.nan


class Study:
    """A cohort and its fit, whose classes are matched to the true ones."""

    def __init__(self, cohort: Cohort, fit: ddt.Fit) -> None:
        self.frame, self.fit = cohort.frame, fit
        self.probabilities = fit.memberships().filter(like="prob_").to_numpy()
        agreement = np.eye(3)[cohort.z].T @ self.probabilities
        self.order = linear_sum_assignment(-agreement)[1]  # the fit's class for each true one
        self.cohort = cohort

    def outcome(
        self, name: str, rows: pd.DataFrame | None = None, **options: object
    ) -> pd.DataFrame:
        rows = self.frame if rows is None else rows
        return self.fit.outcome(rows, name, "x", reference=int(self.order[0]) + 1, **options)

    def judged(self, case: str, table: pd.DataFrame, truth: np.ndarray) -> Iterator[Finding]:
        """The classes' coefficients in an outcome's table, against the true effects (3,)."""
        rows = table[table["term"] == "(class)"].set_index("class").loc[self.order[1:] + 1]
        yield from findings(case, "ours", rows, truth[1:], truth[1:])

    def false_alarms(
        self, case: str, name: str, test: str = "test", **options: object
    ) -> Iterator[Finding]:
        for i in range(NULLS):
            p_value = self.outcome(f"{name}{i}", **options).attrs[test]["p_value"]
            yield Finding(case, "ours", rejects=p_value < 0.05)

    def described(self, case: str, table: pd.DataFrame, truth: np.ndarray) -> Iterator[Finding]:
        """The error is of each class's mean, as a share of the range of the true means (3,)."""
        signs = np.where(truth >= truth.mean(), 1, -1)  # so that too wide a spread is positive
        yield from findings(case, "ours", table.iloc[self.order], truth, signs * np.ptp(truth) / 2)

    def old_weights(self, rows: pd.DataFrame) -> np.ndarray:
        """(n, 3) those of Bolck, Croon and Hagenaars, from the errors of all the fitted people."""
        fitted = self.probabilities
        errors = fitted.T @ fitted / fitted.sum(axis=0)[:, None]
        probabilities = self.fit.predict(rows).filter(like="prob_").to_numpy()
        return (probabilities @ np.linalg.inv(errors))[:, self.order]

    def old_regression(self, name: str, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The classes' two coefficients, and their sandwich covariance, given the weights."""
        classes = np.tile([[1, 0, 0], [1, 1, 0], [1, 0, 1]], (len(rows), 1))
        terms = np.column_stack([classes, rows["x"].repeat(3)])
        y, weights = rows[name].to_numpy().repeat(3), self.old_weights(rows).ravel()
        is_binary = rows[name].nunique() == 2
        beta = np.zeros(4)
        for _ in range(12 if is_binary else 2):
            mean = expit(terms @ beta) if is_binary else terms @ beta
            slope = mean * (1 - mean) if is_binary else 1
            inverse = np.linalg.inv(terms.T * (weights * slope) @ terms)
            influences = terms * (weights * (y - mean))[:, None] @ inverse
            beta += influences.sum(axis=0)
        units = rows["school"] if self.cohort.clustered else rows.index
        sums = pd.DataFrame(influences).groupby(np.repeat(units.to_numpy(), 3)).sum().to_numpy()
        return beta[1:3], (sums.T @ sums)[1:3, 1:3]

    def control(
        self, case: str, name: str, rows: pd.DataFrame, truth: np.ndarray
    ) -> Iterator[Finding]:
        beta, covariance = self.old_regression(name, rows)
        reach = 1.96 * np.sqrt(np.diag(covariance))
        table = pd.DataFrame({"mean": beta, "lower": beta - reach, "upper": beta + reach})
        yield from findings(case, "version 0.1", table, truth[1:], truth[1:])


def findings(
    case: str, estimator: str, rows: pd.DataFrame, truth: np.ndarray, effect: np.ndarray
) -> Iterator[Finding]:
    errors = (rows["mean"].to_numpy() - truth) / effect
    covers = (rows["lower"].to_numpy() <= truth) & (truth <= rows["upper"].to_numpy())
    yield Finding(case, estimator, errors.mean(), covers.mean())


def run(
    title: str, cohorts: list[Cohort], datasets: list, judge: Callable, **options: object
) -> None:
    rows = []
    for number, fit in each_fit(datasets, 3, **SHORT, **options):
        rows += [(number, *finding) for finding in judge(Study(cohorts[number], fit))]
    table = pd.DataFrame(rows, columns=["cohort", *Finding._fields])
    by_cohort = table.groupby(["case", "estimator", "cohort"], sort=False).mean().astype(float)
    summary = by_cohort.groupby(["case", "estimator"], sort=False).agg(["mean", "sem"])
    show(f"{title}: {len(cohorts)} cohorts", summary)


def empty_rows(replicates: int) -> None:
    """Of the people, 30% gave no answer. An amount is eaten wherever the first item is 1.

    The control is given those who answered, as when the others were not examined either.
    """
    thresholds = ndtri(PROFILES[:, 0])
    true_grams = 20 * np.exp(thresholds / 2 + 1 / 8) * ndtr(thresholds + 1 / 2)

    def draw(seed: int, tilt: np.ndarray | float = 0) -> Cohort:
        cohort = Cohort(seed, clustered=False, tilt=tilt)
        z, x, rng = cohort.z, cohort.x, cohort.rng
        answers = cohort.answers(PROFILES[z])
        appetite = thresholds[z] + cohort.normal()
        answers[:, 0] = appetite > 0
        answers[rng.random(PEOPLE) < 0.3] = np.nan
        cohort.add(**dict(zip(ITEMS, answers.T, strict=True)))
        cohort.add(
            id=np.arange(PEOPLE),
            bmi=27 + GAPS[z] + 2 * x + 6 * cohort.normal(),
            grams=answers[:, 0] * 20 * np.exp(appetite / 2),
            age=AGES[z] + 10 * cohort.normal(),
            female=cohort.binary(1 - 1.2 * z),
        )
        cohort.add_nulls("null", lambda: 27 + 2 * x + 6 * cohort.normal())
        return cohort

    def imputed(study: Study, outcome: str) -> pd.DataFrame:
        """x is lost more often where the outcome is high, and drawn by a Bayesian regression."""
        frame, rng = study.frame, study.cohort.rng
        lost = rng.random(PEOPLE) < expit(-1 + (frame[outcome] - 27) / 10)
        terms = np.column_stack([frame[outcome], study.probabilities])
        beta, squares, *_ = np.linalg.lstsq(terms[~lost], frame["x"][~lost])
        inverse = np.linalg.inv(terms[~lost].T @ terms[~lost])
        copies = []
        for copy in range(1, COPIES + 1):
            variance = squares[0] / rng.chisquare((~lost).sum() - len(beta))
            drawn = terms @ rng.multivariate_normal(beta, variance * inverse)
            drawn += np.sqrt(variance) * rng.normal(size=PEOPLE)
            copies.append(frame[["id", outcome]].assign(x=frame["x"].mask(lost, drawn), copy=copy))
        return pd.concat(copies)

    def judge(study: Study) -> Iterator[Finding]:
        frame, fit = study.frame, study.fit
        yield from study.judged("30% of rows empty", study.outcome("bmi"), GAPS)
        yield from study.false_alarms("30% of rows empty", "null")
        yield from study.control("30% of rows empty", "bmi", frame.dropna(subset="grams"), GAPS)

        table = study.outcome("bmi", imputed(study, "bmi"), imputation="copy")
        yield from study.judged("imputed confounder", table, GAPS)
        for i in range(NULLS):
            table = study.outcome(f"null{i}", imputed(study, f"null{i}"), imputation="copy")
            yield Finding(
                "imputed confounder", "ours", rejects=table.attrs["test"]["p_value"] < 0.05
            )

        yield from study.described("grams of an item", fit.describe(frame, "grams"), true_grams)
        has_grams = frame.dropna(subset="grams")
        weights = study.old_weights(has_grams)
        old = has_grams["grams"] @ weights / weights.sum(axis=0)
        yield Finding("grams of an item", "version 0.1", np.ptp(old) / np.ptp(true_grams) - 1)

        women = fit.describe(frame, "age", where="female=1")
        yield from study.described("age among women", women, AGES)
        new = draw(int(study.cohort.rng.integers(10**6, 10**9)), tilt=np.array([-0.7, 0, 0.7]))
        yield from study.described("age in a new cohort", fit.describe(new.frame, "age"), AGES)

    cohorts = [draw(seed) for seed in range(replicates)]
    run("Empty rows", cohorts, [x.read(items=ITEMS, id="id") for x in cohorts], judge)


def two_forms(replicates: int) -> None:
    """Half of each cluster is asked only the first six items."""

    def draw(seed: int) -> Cohort:
        cohort = Cohort(seed, clustered=True)
        z, x = cohort.z, cohort.x
        short = np.arange(PEOPLE) >= PEOPLE // 2
        answers = cohort.answers(PROFILES[z])
        answers[short, 6:] = np.nan
        male = cohort.binary(0.4 * z - 0.4)

        def follow_up(name: str, log_hazards: np.ndarray) -> None:
            """A Weibull's times, censored, and rounded so that there are ties."""
            times = 10 * np.sqrt(-np.log(ndtr(cohort.normal())) / np.exp(log_hazards))
            censoring = cohort.rng.uniform(2, 12, PEOPLE)
            years = np.minimum(times, censoring).round(1)
            cohort.add(**{name: (times < censoring).astype(int), f"{name}_years": years})

        cohort.add(**dict(zip(ITEMS, answers.T, strict=True)))
        cohort.add(
            form=np.where(short, "short", "long"),
            male=male,
            bmi=27 + GAPS[z] + 2 * x + 6 * cohort.normal(),
            ill=cohort.binary(EFFECTS[z] * (1 + male) + 0.8 * x - 0.5),
        )
        follow_up("died", EFFECTS[z] + 0.5 * x)
        for i in range(NULLS):
            follow_up(f"null_death{i}", 0.5 * x)
        cohort.add_nulls("null", lambda: 27 + 2 * x + 6 * cohort.normal())
        cohort.add_nulls("alike", lambda: cohort.binary(EFFECTS[z] + 0.8 * x + 0.5 * male - 0.5))
        return cohort

    def judge(study: Study) -> Iterator[Finding]:
        for form, rows in study.frame.groupby("form"):
            case = f"the {form} form"
            yield from study.judged(case, study.outcome("bmi", where={"form": form}), GAPS)
            yield from study.false_alarms(case, "null", where={"form": form})
            yield from study.control(case, "bmi", rows, GAPS)

        yield from study.judged("survival", study.outcome("died", time="died_years"), EFFECTS)
        for i in range(NULLS):
            table = study.outcome(f"null_death{i}", time=f"null_death{i}_years")
            yield Finding("survival", "ours", rejects=table.attrs["test"]["p_value"] < 0.05)

        table = study.outcome("ill", across="male")
        for male in 0, 1:
            within = table[table["across"] == str(male)]
            yield from study.judged("interaction", within, EFFECTS * (1 + male))
        yield from study.false_alarms("interaction", "alike", "interaction", across="male")

    cohorts = [draw(seed) for seed in range(replicates)]
    run("Two forms", cohorts, [cohort.read() for cohort in cohorts], judge)


def recalls(replicates: int) -> None:
    """The fit has two recalls, of which the second often repeats the first."""
    first, second = ([f"{item}_{day}" for item in ITEMS] for day in (1, 2))
    groups = pd.DataFrame({"item": ITEMS, "group": "all"})
    groups["columns"] = [f"{a} {b}" for a, b in zip(first, second, strict=True)]

    def draw(seed: int) -> Cohort:
        cohort = Cohort(seed, clustered=True)
        z, x, rng = cohort.z, cohort.x, cohort.rng
        day_one = cohort.answers(PROFILES[z])
        day_two = np.where(rng.random(day_one.shape) < 0.2, day_one, cohort.answers(PROFILES[z]))
        day_two[rng.random(PEOPLE) < 0.15] = np.nan

        def skewed() -> np.ndarray:
            return 2 * x + 5 * np.exp(0.8 * cohort.normal())

        cohort.add(**dict(zip(first + second, np.hstack([day_one, day_two]).T, strict=True)))
        cohort.add(ill=cohort.binary(EFFECTS[z] + 0.8 * x - 0.5), crp=GAPS[z] / 2 + skewed())
        cohort.add_nulls("null", lambda: cohort.binary(0.8 * x - 0.5))
        cohort.add_nulls("null_crp", skewed)
        return cohort

    def judge(study: Study) -> Iterator[Finding]:
        day_one = study.frame.drop(columns=second)
        yield from study.judged("without day two", study.outcome("ill", day_one), EFFECTS)
        yield from study.false_alarms("without day two", "null", rows=day_one)
        yield from study.control("without day two", "ill", day_one, EFFECTS)
        yield from study.judged("a skewed outcome", study.outcome("crp"), GAPS / 2)
        yield from study.false_alarms("a skewed outcome", "null_crp")

    cohorts = [draw(seed) for seed in range(replicates)]
    run("Recalls", cohorts, [cohort.read(groups=groups) for cohort in cohorts], judge)


def trait(replicates: int) -> None:
    """The classes differ in their level too, so that a high trait looks like the first class."""
    logits = 2.2 * np.tile(np.eye(3), 5) - 1 + np.array([[1], [0], [-1]])

    def draw(seed: int) -> Cohort:
        cohort = Cohort(seed, clustered=False)
        appetite = cohort.normal()
        answers = cohort.answers(expit(logits[cohort.z] + 0.8 * appetite[:, None]))
        cohort.add(**dict(zip(ITEMS, answers.T, strict=True)))
        cohort.add(bmi=27 + GAPS[cohort.z] + 2 * cohort.x + 4 * appetite + 6 * cohort.normal())
        cohort.add_nulls("energy", lambda: 2000 + 500 * appetite + 300 * cohort.normal())
        return cohort

    def judge(study: Study) -> Iterator[Finding]:
        table = study.outcome("bmi")
        yield from study.judged("a trait", table, GAPS)
        yield from study.false_alarms("a trait", "energy")
        yield from study.control("a trait", "bmi", study.frame, GAPS)
        for i in range(NULLS):
            beta, covariance = study.old_regression(f"energy{i}", study.frame)
            p_value = stats.chi2.sf(beta @ np.linalg.solve(covariance, beta), 2)
            yield Finding("a trait", "version 0.1", rejects=p_value < 0.05)
        own_effect = table[table["term"] == "(trait)"]
        yield from findings(
            "the trait's own effect", "ours", own_effect, np.array([4]), np.array([4])
        )

    cohorts = [draw(seed) for seed in range(replicates)]
    run("A trait", cohorts, [cohort.read() for cohort in cohorts], judge, trait=True)


if __name__ == "__main__":
    run_parts(__doc__, empty_rows, two_forms, recalls, trait, replicates=200)
