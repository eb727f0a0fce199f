"""Scales, the trait and recalls, on real surveys and in simulation.

python benchmarks/real_answers.py prediction   # held-out log density, against StepMix
python benchmarks/real_answers.py dentistry    # a trait, against the published maximum
python benchmarks/real_answers.py coverage     # intervals, and what a second recall adds
python benchmarks/real_answers.py choice       # how often select finds K
python benchmarks/real_answers.py halves       # people with one recall, and with two
python benchmarks/real_answers.py cost         # the whole study's time and memory
"""

import tempfile
from dataclasses import replace

import numpy as np
import pandas as pd
from common import DATA, launch, run_parts, show

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis.prediction import log_densities
from ddtlcm_jax.analysis.scores import adjusted_rand_index, match_classes
from ddtlcm_jax.api.batches import each_fit
from ddtlcm_jax.draws.classify import one_draw, pointwise_loglik
from ddtlcm_jax.survey.responses import Responses

MODELS = {
    "the paper's prior": {},
    "nominal": {"scale": "nominal"},
    "ordinal": {"scale": "ordinal"},
    "ordinal, with a trait": {"scale": "ordinal", "trait": True},
}
FPED = DATA / "nhanes_fped"
LOW, HIGH = [0.55, 0.3, 0.15], [0.2, 0.3, 0.5]
PROFILES = [np.ravel([HIGH if j % 3 == k else LOW for j in range(12)]) for k in range(3)]
STUDY = {"profiles": PROFILES, "prevalence": [0.45, 0.33, 0.22], "levels": 3, "groups": [4, 4, 4]}
STUDY |= {"loadings": np.linspace(0.4, 1, 12), "recalls": 2, "habit": 0.3}
SHORT = {"chains": 2, "warmup": 600, "draws": 500, "thin": 2}


def plug_in(theta: np.ndarray, pi: np.ndarray, data: Responses) -> float:
    return float(pointwise_loglik(one_draw(theta, pi), data).mean())


def by_stepmix(train: Responses, test: Responses) -> float:
    """Maximum likelihood gives some new answers no chance, so it gets a pseudo-count of ½ too."""
    from stepmix import StepMix

    quiet = {"random_state": 0, "verbose": 0, "progress_bar": 0}
    model = StepMix(4, measurement="categorical", n_init=20, **quiet).fit(train.codes)
    members = model.predict_proba_class(train.codes)
    return plug_in(smoothed(members, train), members.mean(axis=0), test)


def smoothed(members: np.ndarray, data: Responses) -> np.ndarray:
    counts, item = members.T @ data.one_hot() + 0.5, data.category_item
    return counts / (counts @ (item[:, None] == item))


def prediction(_: int) -> None:
    table = {}
    for name in "nhanes_women", "election", "bfi":
        data = ddt.read_responses(DATA / name / "data.csv", DATA / name / "groups.csv")
        data = data.take(np.flatnonzero((data.codes >= 0).all(axis=1)))
        orders = [np.random.default_rng(r).permutation(data.n_people) for r in range(4)]
        trains, tests = ([data.take(x[rows]) for x in orders] for rows in np.s_[:200, 200:2200])
        splits = list(zip(trains, tests, strict=True))
        found = {"StepMix": np.mean([by_stepmix(*split) for split in splits])}
        for model, options in MODELS.items():
            fits = each_fit(trains, 4, draws=500, thin=2, **options)
            scores = [log_densities(fit._result, tests[r])["log_density"] for r, fit in fits]
            found[model] = np.mean(scores)
        one = [plug_in(smoothed(np.ones((200, 1)), a), np.ones(1), b) for a, b in splits]
        table[name] = pd.Series(found) - np.mean(one)
    show("Gain in held-out log density over one class, in nats a person", table)


def dentistry(_: int) -> None:
    path, rows = DATA / "dentistry" / "data.csv", {}
    data = ddt.read_responses(path, frequency="freq")
    for name, trait in ("no trait", False), ("trait", True):
        fit = ddt.fit(data, 2, trait=trait)
        pairs = fit.check_pairs()
        rows[name] = {
            "score": fit.score(path)["log_density"] @ data.people.frequency,
            "mean discrepancy": pairs["discrepancy"].mean(),
            "pairs below 0.05": (pairs["p_value"] < 0.05).sum(),
            "smaller class": fit.prevalence()["mean"].min(),
            "converged": float(fit.converged),
        }
    show("Dentistry, K=2", rows)


def coverage(replicates: int) -> None:
    def inside(table: pd.DataFrame, truth: np.ndarray, order: object = slice(None)) -> float:
        low, high = (
            table[x].to_numpy().reshape(np.shape(truth))[order] for x in ("lower", "upper")
        )
        return np.mean((low <= truth) & (truth <= high))

    def ari(fit: ddt.Fit, seed: int) -> float:
        return adjusted_rand_index(fit.memberships()["class"].to_numpy(int), truths[seed].classes)

    truths, rows = [ddt.simulate(500, seed=seed, **STUDY) for seed in range(replicates)], []
    options = SHORT | MODELS["ordinal, with a trait"]
    for seed, fit in each_fit([truth.data for truth in truths], 3, **options):
        truth, profiles = truths[seed], fit.profiles()
        order = match_classes(profiles["mean"].to_numpy().reshape(3, -1), truth.theta)
        rows.append(
            {
                "shares": inside(fit.prevalence(), truth.pi, order),
                "profiles": inside(profiles, truth.theta, order),
                "loadings": inside(fit.loadings(), STUDY["loadings"]),
                "habits": inside(fit.habits(), np.full(12, STUDY["habit"])),
                "seed": seed,
                "both recalls": ari(fit, seed),
            }
        )
    rows = pd.DataFrame(rows).set_index("seed").sort_index()
    show(f"Coverage in {replicates} studies", rows.iloc[:, :4].agg(["mean", "sem"]))

    some = [truth.data for truth in truths[:20]]
    rivals = {
        "first recall": [replace(data, later=None) for data in some],
        "their average": [ddt.read_responses(data.recalls.sum(axis=1)) for data in some],
    }
    found = {"both recalls": rows["both recalls"][:20].mean()}
    for name, datasets in rivals.items():
        found[name] = np.mean([ari(fit, seed) for seed, fit in each_fit(datasets, 3, **options)])
    show("Adjusted Rand index, in 20 of them", pd.Series(found))


def choice(replicates: int) -> None:
    chosen: dict[str, list[int]] = {"trait and recalls": [], "the paper's model, first recall": []}
    for seed in range(replicates // 5):
        data = ddt.simulate(500, seed=1000 + seed, **STUDY).data
        datasets = data, replace(data, later=None)
        models = MODELS["ordinal, with a trait"], {}
        for own, rows, options in zip(chosen.values(), datasets, models, strict=True):
            how = {"repeats": 1, "chains": 1, "draws": 300, "thin": 2, "warmup": 900}
            own.append(len(ddt.select_classes(rows, range(2, 6), **how, **options).prevalence()))
    counts = {name: pd.Series(own).value_counts() for name, own in chosen.items()}
    show("The K chosen from 2 to 5, where it is 3", pd.DataFrame(counts).fillna(0), 0)


def halves(_: int) -> None:
    frame, groups = (
        pd.read_csv(FPED / "data.csv.gz", low_memory=False).query("n_recalls == 2"),
        FPED / "groups.csv",
    )
    one = np.random.default_rng(0).random(len(frame)) < 0.5
    frame.loc[one, frame.columns.str.startswith("DR2T")] = np.nan
    columns = pd.read_csv(groups).set_index("item")["columns"].str.split()
    averaged = pd.DataFrame({item: frame[own].mean(axis=1) for item, own in columns.items()})
    recalls = ddt.read_responses(frame, groups, cut="tertiles")
    for name, data, trait in (
        ("recalls", recalls, False),
        ("recalls and a trait", recalls, True),
        ("averaged", ddt.read_responses(averaged, cut="tertiles"), False),
    ):
        chances = ddt.fit(data, 4, trait=trait, **SHORT).memberships().filter(like="prob_")
        shares = {"one recall": chances[one].mean(), "two": chances[~one].mean()}
        shares["error of the gap"] = np.hypot(chances[one].sem(), chances[~one].sem())
        show(f"Class shares, {name}", pd.DataFrame(shares).T)


def cost(_: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        first_day = pd.read_csv(FPED / "groups.csv")
        first_day["columns"] = first_day["columns"].str.split().str[0]
        first_day.to_csv(f"{folder}/groups.csv", index=False)
        fit = f"fit {FPED}/data.csv.gz --id SEQN --classes 4 --weights WTDRD1 --strata SDMVSTRA "
        fit += f"--clusters SDMVPSU --cut tertiles --out {folder}/fit --overwrite --groups"

        def command(words: str) -> dict[str, float]:
            output, seconds, peak = launch(["-m", "ddtlcm_jax", *words.split()], f"{folder}/cache")
            return {"seconds": seconds, "peak GB": peak, "converged": float("Converged" in output)}

        rows, whole = {}, f"{fit} {FPED}/groups.csv --trait"
        for name, words in ("paper", f"{fit} {folder}/groups.csv --scale paper"), ("study", whole):
            command(f"{words} --where RIDRETH3=6 --warmup 2 --draws 2 --no-report")  # compiles
            rows[name] = command(f"{words} --where RIDRETH3=6")
        risk = (
            f"outcome {folder}/fit {FPED}/data.csv.gz --outcome hypertension --out {folder}/r.csv"
        )
        rows["outcome"] = command(f"{risk} --adjust RIDAGEYR+C(RIAGENDR)")
        rows["all adults, 100 draws"] = command(f"{whole} --warmup 60 --draws 100")
    show("Whole commands, with a warm cache", pd.DataFrame(rows).T, 2)


if __name__ == "__main__":
    run_parts(__doc__, prediction, dentistry, coverage, choice, halves, cost, replicates=100)
