"""A simulated study's design, trait and recalls: checking them, and making its responses."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError, whole_number
from ..survey.design import Design
from ..survey.responses import Responses
from .surveys import Sample, Study


def plan(given: dict[str, Any], n_items: int) -> Study | None:
    """From the options of `simulate`; None if they ask for the plain model."""
    strata = whole_number("strata", given["strata"], 1, 10_000)
    clusters = given["clusters"]
    if clusters is None and given["icc"]:
        raise InputError("icc is the likeness of people within clusters. Give clusters too.")
    loadings = given["loadings"]
    if loadings is not None:
        try:
            loadings = np.broadcast_to(np.asarray(loadings, float), n_items)
        except ValueError:
            loadings = np.array(np.nan)
        if not np.isfinite(loadings).all():
            raise InputError(
                f"loadings is {given['loadings']!r}. Give one number, or one for each of the "
                f"{n_items} items."
            )
    study = Study(
        strata * (1 if clusters is None else whole_number("clusters", clusters, 2, 100_000)),
        _between("icc", given["icc"], 0, 1),
        _between("weight_ratio", given["weight_ratio"], 1, 1000),
        None,
        whole_number("recalls", given["recalls"], 1, 100),
        _between("habit", given["habit"], 0, 1),
    )
    if study == Study() and loadings is None:
        return None
    if given["classes"] is not None:
        raise InputError(
            "A design, a trait or recalls draw each person's class. Leave out classes."
        )
    return study._replace(loadings=loadings)


def as_sampled(data: Responses, sample: Sample, study: Study, given: dict[str, Any]) -> Responses:
    """`data` with the sample's answers, weights, strata and clusters."""
    strata, people = given["strata"], data.people
    each, unit = study.clusters // strata, sample.cluster.astype(np.int32)
    if study.weight_ratio > 1:
        people = replace(people, weights=sample.weights / sample.weights.mean())
    if strata > 1:
        people = replace(people, stratum=unit // each)
    sizes = np.bincount(unit // each, minlength=strata)
    if given["clusters"] is not None:
        people, sizes = replace(people, cluster=unit), np.full(strata, each)
    # An item's answers come before its empty cells.
    codes = np.take_along_axis(sample.codes, np.argsort(sample.codes < 0, 1, stable=True), axis=1)
    return replace(
        data,
        codes=codes[:, 0],
        later=codes[:, 1:] if study.recalls > 1 else None,
        people=people,
        design=Design(tuple(sizes.tolist())) if people.numbers() else None,
    )


def _between(name: str, value: Any, least: float, under: float) -> float:
    if not isinstance(value, Real) or not least <= float(value) < under:
        raise InputError(f"{name} is {value!r}. Give a number from {least} to under {under}.")
    return float(value)
