"""The data that the fitting functions take, in each form that they arrive in."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from ..data import read_responses
from ..errors import InputError
from ..options import Groups, Source
from ..survey.responses import Responses

Datasets: TypeAlias = Mapping[Any, Responses | Source] | Sequence[Responses | Source]


def as_responses(data: Responses | Source, groups: Groups | None) -> Responses:
    if not isinstance(data, Responses):
        return read_responses(data, groups)
    if groups is not None:
        raise InputError("These responses have their groups. Give groups= to read_responses alone.")
    return data


def by_name(datasets: Datasets) -> Mapping[Any, Responses | Source]:
    """The names of a list's data sets are 0, 1, …"""
    if isinstance(datasets, list | tuple):
        return dict(enumerate(datasets))
    if not isinstance(datasets, Mapping):
        raise InputError(
            f"datasets is a {type(datasets).__name__}. Give a list of data sets, or a mapping "
            'from names to them, such as {"men": men, "women": women}.'
        )
    if len(set(map(str, datasets))) < len(datasets):
        raise InputError(f"Two of the names {list(datasets)!r} read alike. Give distinct names.")
    return datasets
