"""Draws of people as real studies find them: in clusters, unequally sampled, and asked again.

This is written apart from the likelihood in `models`, so that a fit to it tests that likelihood.
Throughout, `profiles` has an array (K, levels) for each item, at a trait of 0.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..survey.design import Design
from ..survey.responses import Responses
from .study import Study

_PEOPLE_AT_A_TIME = 20_000  # by judgement, to bound memory. A seed's survey depends on it
_TRAIT_NODES = 60  # of Gauss-Hermite quadrature; by judgement, as a truth can afford many


class Sample(NamedTuple):
    codes: np.ndarray  # (N, R, J) each recall's answers
    classes: np.ndarray  # (N,) from 0
    unit: np.ndarray  # (N,) which of `Study.n_units`, numbered stratum by stratum
    weights: np.ndarray  # (N,) 1 over the chance of being sampled


def draw_sample(
    rng: np.random.Generator,
    n_people: int,
    profiles: list[np.ndarray],
    pi: np.ndarray,
    study: Study,
) -> Sample:
    """Draw members of the population, and keep each by their chance, until there are enough."""
    unit_shares = _vary_by_unit(rng, pi, study)  # (U, K)
    unit_profiles = [_vary_by_unit(rng, profile, study) for profile in profiles]  # (U, K, levels)

    size = min(_PEOPLE_AT_A_TIME, 2 * n_people)
    parts: list[Sample] = []
    while sum(len(part.classes) for part in parts) < n_people:
        unit = rng.integers(study.n_units, size=size)
        trait = rng.normal(size=(size, 1))
        classes = _choose(rng, unit_shares[unit])

        codes = np.empty((size, study.recalls, len(profiles)), np.int16)
        for j, profile in enumerate(unit_profiles):
            chances = profile[unit, classes]  # (size, levels)
            if study.loadings is not None:
                chances = _tilt(chances, study.loadings[j] * trait)
            codes[:, :, j] = _draw_recalls(rng, chances, study)

        # A weight rises with the class, with the first answer, and by luck: each from 0 to 1.
        by_class = classes / max(len(pi) - 1, 1)
        by_answer = codes[:, 0, 0] / (profiles[0].shape[1] - 1)
        rarity = (by_class + by_answer + rng.random(size)) / 3
        weights = study.weight_ratio**rarity
        kept = rng.random(size) < 1 / weights
        parts.append(Sample(codes[kept], classes[kept], unit[kept], weights[kept]))
    return Sample(*(np.concatenate(field)[:n_people] for field in zip(*parts, strict=True)))


def _vary_by_unit(rng: np.random.Generator, chances: np.ndarray, study: Study) -> np.ndarray:
    """(U, ..., L) each unit's version of the population's `chances` (..., L), which are its mean.

    They are Dirichlet(α × chances). Two people of one unit then have the correlation 1 / (α + 1),
    so α = 1 / icc − 1.
    """
    odds = np.broadcast_to(chances, (study.n_units, *chances.shape))
    if study.icc:
        concentration = 1 / study.icc - 1
        odds = rng.gamma(odds * concentration) + 1e-300 * odds  # if every gamma underflows to 0
    return odds / odds.sum(axis=-1, keepdims=True)


def _draw_recalls(rng: np.random.Generator, chances: np.ndarray, study: Study) -> np.ndarray:
    """(n, R) the answers to one item of people with these `chances` (n, L), by a Pólya urn.

    The urn starts with (1 − habit) × chances, and each answer adds `habit` to its own level. So a
    second answer repeats the first with the chance `habit`, and is otherwise drawn afresh.
    """
    people = np.arange(len(chances))
    urn = (1 - study.habit) * chances
    answers = np.empty((len(people), study.recalls), np.int16)
    for recall in range(study.recalls):
        answers[:, recall] = _choose(rng, urn)
        urn[people, answers[:, recall]] += study.habit
    return answers


def over_trait(profiles: list[np.ndarray], loadings: np.ndarray) -> np.ndarray:
    """θ (K, D) with a standard normal trait averaged out, given the items' `loadings` (J,)."""
    nodes, node_weights = np.polynomial.hermite_e.hermegauss(_TRAIT_NODES)
    averages = []
    for profile, loading in zip(profiles, loadings, strict=True):
        at_nodes = _tilt(profile[:, None], loading * nodes[:, None])  # (K, nodes, levels)
        averages.append(node_weights @ at_nodes / node_weights.sum())
    return np.hstack(averages)


def _tilt(chances: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Add `shift` (..., 1) to the log-odds of each level against the one before."""
    logits = shift * np.arange(chances.shape[-1])
    odds = chances * np.exp(logits - logits.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def _choose(rng: np.random.Generator, odds: np.ndarray) -> np.ndarray:
    """(n,) a column for each row of `odds` (n, L), which need not sum to 1."""
    cumulative = odds.cumsum(axis=1)
    uniform = rng.random((len(odds), 1)) * cumulative[:, -1:]
    return (cumulative[:, :-1] < uniform).sum(axis=1)


def with_design(data: Responses, sample: Sample, study: Study) -> Responses:
    """`data` with the weights, strata and clusters of the sample, if the study has any."""
    unit = sample.unit.astype(np.int32)
    stratum = unit // (study.clusters or 1)
    people = replace(
        data.people,
        weights=sample.weights / sample.weights.mean() if study.weight_ratio > 1 else None,
        stratum=stratum if study.strata > 1 else None,
        cluster=unit if study.clusters else None,
    )
    if not people.numbers():
        return data
    # A stratum's size is the number of its clusters; or of its people, if they are sampled singly.
    if study.clusters:
        sizes = np.full(study.strata, study.clusters)
    else:
        sizes = np.bincount(stratum, minlength=study.strata)
    return replace(data, people=people, design=Design(tuple(sizes.tolist())))
