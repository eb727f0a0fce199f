"""What makes two runs the same run, for a checkpoint and for a folder of results alike."""

import hashlib
import json
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from ..survey.responses import Responses
from .settings import Settings

Identity: TypeAlias = dict[str, Any]  # JSON

_HASHED = {
    "data": "other data, or other options for reading them",
    "folds": "other folds",
    "start": "other starting values",
    "fixed_tree": "another fixed tree",
}


def identity(datasets: Iterable[Responses], settings: Settings, **more: Any) -> Identity:
    """Two runs share this only if their draws are the same."""
    data, start = [], []
    for each in datasets:
        described = each.items, each.levels, each.baseline, each.groups, each.ids.tolist()
        numbers: list[Any] = list(each.people.numbers().values()) or [None]
        data += [json.dumps(described), each.codes, each.membership, *numbers]
        # Only what the first release lacked, so that its runs keep their identity.
        design = each.design and (
            each.people.cluster is not None or each.people.stratum is not None
        )
        data += [x for x in (each.later, repr(each.design) if design else None) if x is not None]
        data += [repr((each.cut, each.terms))] if each.cut or each.terms else []
        start += [part for pair in sorted(settings.check(each).items()) for part in pair]
    return more | settings.describe() | {"data": digest(*data), "start": digest(*start)}


def difference(earlier: Identity, now: Identity, spell: Callable = "{}={!r}".format) -> str:
    """How an earlier run differs from this one; empty if it is the same.

    An option that the earlier run's version lacked had its default. A run that samples until it
    converges may be given another `max_sweeps`, which says only where to stop.
    """
    defaults = Settings(n_classes=1).describe()
    earlier = defaults | earlier | defaults["priors"] | earlier.get("priors", {})
    ignored = ("priors", "max_sweeps") if now["draws"] is None else ("priors",)
    return "; ".join(
        _HASHED.get(name) or f"{spell(name, earlier.get(name))}, not {value}"
        for name, value in (now | now["priors"]).items()
        if name not in ignored and earlier.get(name) != value
    )


def digest(*parts: Any) -> str:
    """A hash of text and arrays."""
    total = hashlib.sha256()
    for part in parts:
        plain = part is None or isinstance(part, str)
        total.update(ascii(part).encode() if plain else np.ascontiguousarray(part).tobytes())
    return total.hexdigest()[:32]
