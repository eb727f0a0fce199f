"""Which of people's answers classify them in one regression, and what the user must be told."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ...draws.result import Result
from ...errors import InputError
from ...survey.responses import Responses
from ...wording import plural, quote, quoted
from .evidence import Evidence
from .item_dependence import Dependence, dependences
from .membership_model import normalised
from .sample import Sample

# A relative entropy, by judgement. Under it, the profiles are too doubtful to correct by.
WEAK = 0.3


def evidence_for(
    result: Result,
    data: Responses,
    complete: np.ndarray,
    variables: Mapping[str, np.ndarray],
    confounders: Collection[str] = (),
) -> tuple[Evidence, list[str]]:
    """For the rows that are `complete` (N,) in these variables, each (N,) by its name; and notes.

    An item that a variable is made from would count twice: as an answer, and through the variable.
    The other items are still independent of the variable given the state, so they alone are used.
    Mild dependence of those that are `confounders` hardly moves the comparison, and is not told.
    """
    evidence = Evidence(result, data)
    sample = Sample(data, complete & evidence.informs_on)
    if sample.n_people < 2:
        raise InputError(
            "Too few of these people have both every variable and an answer to the fit's items. "
            "Select more people, or use fewer variables."
        )

    if sample.is_one_cluster:
        raise InputError(
            "The people with every variable are all in one cluster of the design, so no standard "
            "error can be found. Select more people."
        )

    notes = on_weak_classes(evidence, sample)
    columns = np.reshape(list(variables.values()), (len(variables), data.n_people)).T
    made_from = dict(zip(variables, dependences(evidence, sample, columns), strict=True))
    items = sorted({item for dependence in made_from.values() for item in dependence.items})
    if items:
        evidence = Evidence(result, data, without=items)
        names = quoted(name for name, dependence in made_from.items() if dependence.items)
        notes.append(
            f"The answers to {quoted(data.items[item] for item in items)} tell much of {names} "
            "that the classes do not, so people were classified by their other answers."
        )
    notes += [
        f"The answers tell much of {quote(name)} that the classes do not, as they would of a total "
        "or a score of the items. The correction for errors of classification assumes otherwise, "
        "so the differences between classes may be too large or too small."
        + ("" if evidence.states.has_trait else " A fit with a trait may account for it.")
        for name, dependence in made_from.items()
        if dependence.on_many
    ]
    for name, dependence in made_from.items():
        if name not in confounders:
            notes += on_mild_dependence(name, dependence)

    n_silent = Sample(data, complete & ~evidence.informs_on).n_people
    if n_silent:
        who = plural(n_silent, "person", "people")
        notes.append(f"Nothing tells the class of {who} who gave no answer, so they are left out.")
    return evidence, notes


def on_weak_classes(evidence: Evidence, sample: Sample) -> list[str]:
    states = evidence.states
    if states.n_classes == 1:
        return []
    probabilities = normalised(evidence.likelihood * states.shares(evidence.pi)) @ states.in_class
    entropies = -np.sum(probabilities * np.log(probabilities.clip(min=1e-300)), axis=1)
    relative_entropy = 1 - sample.mean(entropies) / np.log(states.n_classes)
    if relative_entropy >= WEAK:
        return []
    return [
        f"These people's answers hardly tell the classes apart: the relative entropy is "
        f"{relative_entropy:.2f}. The differences between classes may be biased, and their "
        "intervals too narrow."
    ]


def on_mild_dependence(name: str, dependence: Dependence) -> list[str]:
    if not dependence.rest:
        return []
    return [
        f"Beyond the classes, the answers explain {dependence.rest:.0%} of the variation in "
        f"{quote(name)}. The correction for errors of classification assumes that they explain "
        "none, so its differences between classes may be too large or too small."
    ]


def on_uneven_copies(samples: Sequence[Sample]) -> list[str]:
    """Imputed copies should lack the same values, if any."""
    sizes = [sample.n_people for sample in samples]
    if min(sizes) == max(sizes):
        return []
    return [
        f"The imputed copies have from {min(sizes):,} to {max(sizes):,} people with every "
        "variable. Check that each copy was filled in."
    ]
