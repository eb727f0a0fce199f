"""The manual's example files: a survey laid out as NHANES is, and a small table of yes/no items.

All is made up. The amounts are not drawn from the fitted model, which, as in a real survey, only
approximates them.
"""

import numpy as np
import pandas as pd

from ..simulation.simulate import simulate

NAMES = ("Prudent", "Western", "Traditional")
PREVALENCE = np.array([0.48, 0.32, 0.20])
RISK_RATIO = np.array([1.0, 1.6, 1.2])  # of hypertension, at any age and for either sex
_MEAN_AGE = np.array([55, 40, 50])  # the riskiest class is the youngest, so age confounds
_STRATA = 30  # of two clusters each
_HABIT = 0.25  # the correlation of a person's two days, beyond their class

# A food's group; its usual amount in 2,000 kcal; the appetite below which none is eaten; and each
# class's mean appetite for it, in standard deviations.
_FOODS = {
    "fruit": ("plants", 0.8, -0.4, (0.7, -0.8, 0.1)),
    "greens": ("plants", 0.3, 0.1, (0.7, -0.7, 0.4)),
    "legumes": ("plants", 0.4, 0.3, (0.0, -0.5, 1.1)),
    "potatoes": ("plants", 0.5, 0.0, (-0.3, 0.8, -0.4)),
    "whole_grains": ("grains_sweets", 1.0, -0.1, (0.8, -0.6, -0.4)),
    "refined_grains": ("grains_sweets", 5.0, -2.0, (-0.6, 0.3, 1.0)),
    "added_sugar": ("grains_sweets", 12.0, -2.0, (-0.4, 1.0, -0.5)),
    "red_meat": ("animal", 2.0, -0.2, (-0.4, 0.7, 0.0)),
    "cured_meat": ("animal", 1.2, 0.1, (-0.4, 0.9, -0.4)),
    "fish": ("animal", 2.0, 0.5, (0.2, -0.5, 0.9)),
    "milk": ("animal", 0.7, -0.6, (0.3, 0.1, -0.7)),
    "cheese": ("animal", 0.6, -0.4, (0.0, 0.6, -0.9)),
}


def tables() -> dict[str, pd.DataFrame]:
    """By the name of its file."""
    foods = {
        "item": list(_FOODS),
        "group": [group for group, *_ in _FOODS.values()],
        "columns": [f"DR1_{food} DR2_{food}" for food in _FOODS],
    }
    truth = {"class": NAMES, "prevalence": PREVALENCE, "risk_ratio": RISK_RATIO}
    return {
        "survey.csv": survey(4000)[0],
        "foods.csv": pd.DataFrame(foods),
        "survey_truth.csv": pd.DataFrame(truth),
        **_yes_or_no(),
    }


def survey(n_people: int, seed: int = 0) -> tuple[pd.DataFrame, np.ndarray]:
    """Two days of amounts with a design, covariates and an outcome; and each class, from 0."""
    rng = np.random.default_rng(seed)
    classes, cluster, weight = _sample(rng, n_people)
    age = rng.normal(_MEAN_AGE[classes], 14).clip(20, 80).round().astype(int)
    male = rng.random(n_people) < np.where(classes == 1, 0.6, 0.45)
    risk = (0.08 + 0.007 * (age - 20) + 0.04 * male) * RISK_RATIO[classes]
    columns = {
        "SEQN": np.arange(1, n_people + 1),
        "SDMVSTRA": cluster // 2 + 1,
        "SDMVPSU": cluster % 2 + 1,
        "WTDRD1": (20_000 * weight).round(1),
        "RIDRETH3": rng.choice([1, 3, 4, 6], n_people, p=[0.18, 0.38, 0.2, 0.24]),
        "RIDAGEYR": age,
        "RIAGENDR": np.where(male, 1, 2),
        "hypertension": (rng.random(n_people) < risk).astype(int),
    }
    _, usual, least, liking = map(np.array, zip(*_FOODS.values(), strict=True))
    own = liking.T[classes] + rng.normal(0, _HABIT**0.5, (n_people, len(_FOODS)))
    need = np.where(male, 2300, 1750) * rng.lognormal(0, 0.2, n_people)
    for day, answered in (1, 1.0), (2, 0.85):
        energy = (need * rng.lognormal(0, 0.2, n_people)).round()
        energy[rng.random(n_people) >= answered] = np.nan
        appetite = own + rng.normal(0, (1 - _HABIT) ** 0.5, own.shape)
        amounts = (appetite > least) * usual * np.exp(appetite / 2) * energy[:, None] / 2000
        columns[f"DR{day}TKCAL"] = energy
        columns |= {f"DR{day}_{food}": amounts[:, j].round(2) for j, food in enumerate(_FOODS)}
    return pd.DataFrame(columns), classes


def _sample(rng: np.random.Generator, n_people: int) -> tuple[np.ndarray, ...]:
    """Classes, clusters and weights. Clusters differ in their mix, and class 3 is oversampled."""
    size = 10 * n_people
    cluster = rng.integers(2 * _STRATA, size=size)
    shares = rng.dirichlet(60 * PREVALENCE, 2 * _STRATA)[cluster]
    classes = (shares.cumsum(axis=1)[:, :-1] < rng.random((size, 1))).sum(axis=1)
    weight = np.where(classes == 2, 1, 1.6) * 3 ** rng.random(size)
    kept = np.flatnonzero(rng.random(size) < 1 / weight)[:n_people]
    return classes[kept], cluster[kept], weight[kept]


def _yes_or_no(n_people: int = 200) -> dict[str, pd.DataFrame]:
    """Three clear classes, each of which favours 4 of 12 items."""
    profiles = 0.12 + 0.76 * np.tile(np.eye(3), 4)
    truth = simulate(n_people, profiles=profiles, prevalence=[0.5, 0.3, 0.2])
    rng, items = np.random.default_rng(0), truth.data.items
    diet = pd.DataFrame(truth.data.codes, columns=items).assign(
        age=rng.normal(35 + 5 * truth.classes, 8).round(1),
        sex=rng.choice(["female", "male"], n_people),
        site=np.resize(["a", "b"], n_people),
        weight=rng.uniform(0.5, 2, n_people).round(3),
        hypertension=(rng.random(n_people) < 0.1 + 0.15 * truth.classes).astype(int),
    )
    diet.insert(0, "id", [f"{i + 1:04d}" for i in range(n_people)])
    groups = {"item": items, "group": np.repeat(["fruit", "grain", "meat"], 4)}
    return {"diet.csv": diet, "groups.csv": pd.DataFrame(groups)}
