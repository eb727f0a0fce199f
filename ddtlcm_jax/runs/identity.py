"""What makes two runs the same run, for a checkpoint and for a folder of results alike.

An identity holds the options by name, and hashes of the data and the starting values. Identities
are stored, so what is hashed for a run that a release could make must never change. Something new
is hashed only in a run that has it.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..draws.record import Json
from ..survey.responses import Responses
from ..trees.tree import Tree
from .settings import Settings

Identity: TypeAlias = Json
Part: TypeAlias = str | np.ndarray | Tree | None  # of what is hashed

# How to say that these differ, as their values would tell a user nothing.
_IN_WORDS = {
    "data": "other data, or other options for reading them",
    "folds": "other folds",
    "start": "other starting values",
    "fixed_tree": "another fixed tree",
}


def identity(datasets: Iterable[Responses], settings: Settings, **more: str | None) -> Identity:
    """Two runs share this only if their draws are the same."""
    of_data: list[Part] = []
    of_start: list[Part] = []
    for data in datasets:
        of_data += _parts_of(_as_released(data))
        for name, values in sorted(settings.check(data).items()):
            of_start += [name, values]
    return {**more, **settings.describe(), "data": digest(*of_data), "start": digest(*of_start)}


def difference(
    earlier: Identity, now: Identity, spell: Callable[[str, object], str] = "{}={!r}".format
) -> str:
    """How an earlier run differs from this one; empty if it is the same.

    `spell` writes an option and its value as the user would. An option that the earlier run's
    version lacked had its default.
    """
    defaults = Settings(n_classes=1).describe()
    before = _with_each_prior(defaults) | _with_each_prior(earlier)
    compared = _with_each_prior(now)
    if now["draws"] is None:
        del compared["max_sweeps"]  # it says only where to stop
    changes = [
        _IN_WORDS.get(name) or f"{spell(name, before.get(name))}, not {value}"
        for name, value in compared.items()
        if before.get(name) != value
    ]
    return "; ".join(changes)


def digest(*parts: Part) -> str:
    """A hash of text and arrays, of 128 bits."""
    sha = hashlib.sha256()
    for part in parts:
        if part is None or isinstance(part, str):
            sha.update(ascii(part).encode())
        else:
            sha.update(np.ascontiguousarray(part).tobytes())
    return sha.hexdigest()[:32]


def _as_released(data: Responses) -> Responses:
    """With the scales and clusters that version 0.1 inferred for a jackknife.

    Those have since been corrected. They change no draw, so its runs must still resume.
    """
    design, factors = data.design, data.people.replicates
    if design is None or factors is None or not design.released_scales:
        return data
    lowered = factors < (1 + np.median(factors.min(axis=1))) / 2
    _, cluster = np.unique(lowered, axis=0, return_inverse=True)
    people = replace(data.people, cluster=cluster.astype(np.int32))
    return replace(data, people=people, design=replace(design, scales=design.released_scales))


def _parts_of(data: Responses) -> Iterator[Part]:
    """All of a data set that bears on the draws."""
    people = data.people
    yield json.dumps((data.items, data.levels, data.baseline, data.groups, data.ids.tolist()))
    yield data.codes
    yield data.membership
    if numbers := people.numbers():
        yield from numbers.values()
    else:
        yield None  # the first release hashed the weights, even if there were none

    # What that release lacked.
    if data.later is not None:
        yield data.later
    if data.design is not None and (people.cluster is not None or people.stratum is not None):
        yield repr(data.design)
    if data.cut or data.terms:
        yield repr((data.cut, data.terms))


def _with_each_prior(identity: Identity) -> Identity:
    """With each of the priors as an option of its own, after the others."""
    options = dict(identity)
    priors = options.pop("priors", {})
    return options | priors
