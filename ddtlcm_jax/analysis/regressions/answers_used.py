"""Which of people's answers classify them in one regression, and what the user must be told."""

from collections.abc import Mapping

import numpy as np

from ...draws.result import Result
from ...errors import InputError
from ...survey.responses import Responses
from ...wording import plural, quote, quoted
from .evidence import Evidence
from .item_dependence import dependences
from .sample import Sample


def evidence_for(
    result: Result, data: Responses, complete: np.ndarray, variables: Mapping[str, np.ndarray]
) -> tuple[Evidence, list[str]]:
    """For the rows that are `complete` (N,) in these variables, each (N,) by its name; and notes.

    An item that a variable is made from would count twice: as an answer, and through the variable.
    The other items are still independent of the variable given the state, so they alone are used.
    """
    evidence = Evidence(result, data)
    sample = Sample(data, complete & evidence.informs_on)
    if sample.n_people < 2:
        raise InputError(
            "Too few of these people have both every variable and an answer to the fit's items. "
            "Select more people, or use fewer variables."
        )

    notes = []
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

    n_silent = Sample(data, complete & ~evidence.informs_on).n_people
    if n_silent:
        who = plural(n_silent, "person", "people")
        notes.append(f"Nothing tells the class of {who} who gave no answer, so they are left out.")
    return evidence, notes
