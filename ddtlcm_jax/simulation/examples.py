"""The manual's example files: a survey laid out as NHANES is, and a small table of yes/no items.

Every number here is made up. The amounts are not drawn from the fitted model, which, as in a real
survey, only approximates them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .simulate import simulate

NAMES = ("Prudent", "Western", "Traditional")
PREVALENCE = np.array([0.48, 0.32, 0.20])
RISK_RATIO = np.array([1.0, 1.6, 1.2])  # of hypertension, at any age and for either sex
_MEAN_AGE = np.array([55, 40, 50])  # the riskiest class is the youngest, so age confounds
_STRATA = 30  # of two clusters each
_HABIT = 0.25  # the correlation of a person's two days, beyond their class


class _Food(NamedTuple):
    group: str
    usual: float  # amount in 2,000 kcal
    threshold: float  # the appetite below which none is eaten
    liking: tuple[float, float, float]  # each class's mean appetite for it, in standard deviations


_FOODS = {
    "fruit": _Food("plants", 0.8, -0.4, (0.7, -0.8, 0.1)),
    "greens": _Food("plants", 0.3, 0.1, (0.7, -0.7, 0.4)),
    "legumes": _Food("plants", 0.4, 0.3, (0.0, -0.5, 1.1)),
    "potatoes": _Food("plants", 0.5, 0.0, (-0.3, 0.8, -0.4)),
    "whole_grains": _Food("grains_sweets", 1.0, -0.1, (0.8, -0.6, -0.4)),
    "refined_grains": _Food("grains_sweets", 5.0, -2.0, (-0.6, 0.3, 1.0)),
    "added_sugar": _Food("grains_sweets", 12.0, -2.0, (-0.4, 1.0, -0.5)),
    "red_meat": _Food("animal", 2.0, -0.2, (-0.4, 0.7, 0.0)),
    "cured_meat": _Food("animal", 1.2, 0.1, (-0.4, 0.9, -0.4)),
    "fish": _Food("animal", 2.0, 0.5, (0.2, -0.5, 0.9)),
    "milk": _Food("animal", 0.7, -0.6, (0.3, 0.1, -0.7)),
    "cheese": _Food("animal", 0.6, -0.4, (0.0, 0.6, -0.9)),
}


def tables() -> dict[str, pd.DataFrame]:
    """By the name of its file."""
    foods = {
        "item": list(_FOODS),
        "group": [food.group for food in _FOODS.values()],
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
    return pd.DataFrame(columns | _recalls(rng, classes, male)), classes


def _sample(rng: np.random.Generator, n_people: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(N,) classes, clusters and weights. Clusters differ in their mix; class 3 is oversampled."""
    size = 10 * n_people  # ample, as over a third are kept
    cluster = rng.integers(2 * _STRATA, size=size)
    cluster_shares = rng.dirichlet(60 * PREVALENCE, 2 * _STRATA)
    cumulative = cluster_shares[cluster].cumsum(axis=1)
    classes = (cumulative[:, :-1] < rng.random((size, 1))).sum(axis=1)
    weight = np.where(classes == 2, 1, 1.6) * 3 ** rng.random(size)
    kept = np.flatnonzero(rng.random(size) < 1 / weight)[:n_people]
    return classes[kept], cluster[kept], weight[kept]


def _recalls(
    rng: np.random.Generator, classes: np.ndarray, male: np.ndarray
) -> dict[str, np.ndarray]:
    """(N,) each day's energy and amounts, by column. Not everyone gives the second day."""
    n_people = len(classes)
    usual = np.array([food.usual for food in _FOODS.values()])
    threshold = np.array([food.threshold for food in _FOODS.values()])
    liking = np.array([food.liking for food in _FOODS.values()]).T  # (K, J)

    # Within a class, appetite has variance 1: _HABIT of it between people, the rest between days.
    habitual = liking[classes] + rng.normal(0, _HABIT**0.5, (n_people, len(_FOODS)))
    energy_need = np.where(male, 2300, 1750) * rng.lognormal(0, 0.2, n_people)
    columns = {}
    for day, share_answering in (1, 1.0), (2, 0.85):
        energy = (energy_need * rng.lognormal(0, 0.2, n_people)).round()
        energy[rng.random(n_people) >= share_answering] = np.nan
        appetite = habitual + rng.normal(0, (1 - _HABIT) ** 0.5, habitual.shape)
        in_2000_kcal = (appetite > threshold) * usual * np.exp(appetite / 2)
        amounts = in_2000_kcal * energy[:, None] / 2000
        columns[f"DR{day}TKCAL"] = energy
        for j, food in enumerate(_FOODS):
            columns[f"DR{day}_{food}"] = amounts[:, j].round(2)
    return columns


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
