"""Weights that correct a user's own model for errors of classification.

Let pᵢ (K,) be person i's class probabilities, and E[l, k] the mean of pᵢₖ among the true members of
class l. The weights hᵢ = pᵢ E⁻¹ then have the mean 1 for a person's true class, and 0 for the rest
(Bolck, Croon and Hagenaars 2004; Vermunt 2010). So a model that is fitted with each person in every
class, at those weights, is fitted as if classes were known.

E depends on which questions a person answered. So it is found apart in each *batch* of people who
answered alike, as Σᵢ wᵢ pᵢₗ pᵢₖ / Σᵢ wᵢ pᵢₗ.
"""

import numpy as np
import pandas as pd

from ..draws.result import Result
from ..errors import ModelWarning, warn
from ..survey.responses import Responses
from ..wording import plural
from .regressions.evidence import Evidence
from .regressions.membership_model import MembershipModel
from .regressions.sample import Sample

# Both by judgement.
PEOPLE_A_CLASS = 30  # that a batch needs, to give its own E
# The least eigenvalue of E. Under this, the weights run to hundreds, and are mostly noise.
LEAST_SEPARATION = 0.01


def class_weights(result: Result) -> pd.DataFrame:
    """A row for each fitted person in each class, and one for each cluster that has no person."""
    data, n_classes = result.data, result.n_classes
    people = data.people
    corrections = _corrections(result)
    if people.cluster is None and people.count.max() > 1:
        warn(
            "A row stands for several people, but is exported as one cluster. Standard errors "
            "that are robust to it will be too large. For those, fit with a row for each person.",
            ModelWarning,
        )
    weight = (corrections * people.row_weight[:, None]).ravel()
    stratum = np.zeros(data.n_people, int) if people.stratum is None else people.stratum
    cluster = np.arange(data.n_people) if people.cluster is None else people.cluster
    columns = {
        "id": people.ids.repeat(n_classes),
        "class": result.class_labels * data.n_people,
        "class_weight": corrections.ravel(),
        "weight": weight,
        "stratum": 1 + stratum.repeat(n_classes),
        "cluster": 1 + cluster.repeat(n_classes),
    }
    if people.replicates is not None:
        for number, factor in enumerate(people.replicates.T, 1):
            columns[f"replicate_{number}"] = weight * factor.repeat(n_classes)
        return pd.DataFrame(columns)

    frame = pd.DataFrame(columns)
    empty_strata = _strata_of_empty_clusters(data, stratum, cluster)
    if not len(empty_strata):
        return frame
    placeholders = {
        "id": "",
        "class": result.class_labels[0],
        "class_weight": 0.0,
        "weight": 0.0,
        "stratum": 1 + empty_strata,
        "cluster": frame["cluster"].max() + 1 + np.arange(len(empty_strata)),
    }
    return pd.concat([frame, pd.DataFrame(placeholders)], ignore_index=True)


def _corrections(result: Result) -> np.ndarray:
    """(N, K) h. It is 0 for people whose answers cannot tell the classes apart."""
    data = result.data
    evidence = Evidence(result, data)
    corrections = np.zeros((data.n_people, result.n_classes))
    n_unclassified = Sample(data, ~evidence.informs_on).n_people

    for batch in _batches(data, evidence.informs_on, PEOPLE_A_CLASS * result.n_classes):
        sample = Sample(data, batch)
        membership = MembershipModel(evidence, sample, np.empty((data.n_people, 0)))
        probabilities = membership.probabilities @ evidence.states.in_class
        members = probabilities.T * sample.weights  # (K, N)
        errors = members @ probabilities / members.sum(axis=1, keepdims=True)
        if np.linalg.eigvals(errors).real.min() >= LEAST_SEPARATION:
            corrections[batch] = probabilities[batch] @ np.linalg.inv(errors)
        else:
            n_unclassified += sample.n_people

    if n_unclassified:
        warn(
            f"The answers of {plural(n_unclassified, 'person', 'people')} cannot tell the classes "
            "apart, so all their class weights are 0.",
            ModelWarning,
        )
    if evidence.states.has_trait:
        warn(
            "These weights know nothing of the trait. If it is related to your outcome, the "
            "classes may seem to differ where they do not. outcome adjusts for it.",
            ModelWarning,
        )
    return corrections


def _batches(data: Responses, among: np.ndarray, least: int) -> list[np.ndarray]:
    """Each (N,) bool, with at least so many people unless there are fewer in all.

    A common pattern of answered questions, such as a short form, is a batch. People with rarer
    patterns are put in order of how many questions they answered, and cut into batches.
    """
    counts = data.people.count * (among & (data.people.row_weight > 0))
    answered = (data.recalls >= 0).reshape(data.n_people, -1)
    _, pattern = np.unique(np.packbits(answered, axis=1), axis=0, return_inverse=True)
    pattern = pattern.ravel()
    common = np.flatnonzero(np.bincount(pattern, counts) >= least)
    batches = [among & (pattern == number) for number in common]

    rare = np.flatnonzero(among & ~np.isin(pattern, common))
    rare = rare[np.argsort(answered[rare].sum(axis=1), kind="stable")]
    n_rare = counts[rare].sum()
    if batches and n_rare < least:  # too few for a batch: they join the one that is most like them
        like = np.array([answered[batch.argmax()] for batch in batches], float)
        distances = like.sum(axis=1) - 2 * answered[rare] @ like.T
        for row, nearest in zip(rare, distances.argmin(axis=1), strict=True):
            batches[nearest][row] = True
        return batches

    n_batches = max(n_rare // least, 1)
    before = np.cumsum(counts[rare]) - counts[rare]
    number = np.minimum(before * n_batches // max(n_rare, 1), n_batches - 1)
    rows = np.arange(data.n_people)
    return batches + [np.isin(rows, rare[number == x]) for x in np.unique(number)]


def _strata_of_empty_clusters(
    data: Responses, stratum: np.ndarray, cluster: np.ndarray
) -> np.ndarray:
    """The stratum of each cluster of the design that holds none of these people.

    Without a row for it, another program would take a subpopulation for the whole design. It would
    get other standard errors, or stop at a stratum that seems to have one cluster.
    """
    if data.design is None or (data.people.cluster is None and data.people.frequency is not None):
        return np.empty(0, int)
    sizes = np.array(data.design.sizes, int)
    _, first_rows = np.unique(cluster, return_index=True)
    n_present = np.bincount(stratum[first_rows], minlength=len(sizes))
    return np.arange(len(sizes)).repeat(np.maximum(sizes - n_present, 0))
