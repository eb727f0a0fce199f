"""Bring the header of a checkpoint of an earlier format up to today's, one format at a time."""

from ..draws.record import Json, StoppedBy
from ..errors import warn


def upgraded(header: Json) -> Json:
    if header["format"] == 1:
        header = _to_format_2(header)
    if header["format"] == 2:
        header = _to_format_3(header)
    return header


def _to_format_2(header: Json) -> Json:
    """Format 1 knew of no rivals, never gave up, and scaled survey weights to a mean of 1."""
    return header | {
        "format": 2,
        "leads": [],
        "solutions": [],
        "dropped": [],
        "gave_up": False,
        "effective": False,
    }


def _to_format_3(header: Json) -> Json:
    """Format 2 had no pilot runs. Where it had found rivals, its chains were not free."""
    header = header | {
        "format": 3,
        "piloted": header["warm"],
        "rivals": [],
        "room": 0,
        "stopped_by": _stopped_by(header),
    }
    has_rivals = len(header["solutions"]) > 1
    return _back_to_pilot_runs(header) if has_rivals else header


def _stopped_by(header: Json) -> StoppedBy:
    assessment = header["assessment"]
    if not header["finished"] or assessment is None or assessment["converged"]:
        return ""
    return "patience" if header["gave_up"] else "budget"


def _back_to_pilot_runs(header: Json) -> Json:
    """The pilot runs begin from the solutions that it had found."""
    if header["warm"]:
        warn(
            "The checkpoint is from a version that held its chains inside one of several "
            "solutions. Those draws are not of the posterior, so they count as warm-up, and "
            "sampling begins again."
        )
    return header | {
        "leads": header["solutions"],
        "piloted": False,
        "warm": False,
        "next_check": 0,
        "assessment": None,
        "finished": False,
        "gave_up": False,
        "stopped_by": "",
    }
