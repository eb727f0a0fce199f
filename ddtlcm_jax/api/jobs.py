"""What every fitting function does around a job: take its data."""

from ..data import read_responses
from ..errors import InputError
from ..options import Groups, Source
from ..survey.responses import Responses


def as_responses(data: Responses | Source, groups: Groups | None) -> Responses:
    if not isinstance(data, Responses):
        return read_responses(data, groups)
    if groups is not None:
        raise InputError("These responses have their groups. Give groups= to read_responses alone.")
    return data
