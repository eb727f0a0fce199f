"""From flags to the library's options."""

from argparse import Namespace
from typing import Any

from ..data.wording import plural
from ..errors import InputError
from ..fitted import Fit
from ..models.options import Priors
from ..results import storage
from ..runs.cache import use_cache

_READING = ("groups", "id", "missing", "where", "weights", "baseline", "sheet", "encoding")
SAMPLING = ("chains", "draws", "warmup", "thin", "max_sweeps", "seed", "sampler")


def reading(args: Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in _READING if name in args}
    if getattr(args, "items", None):
        options["items"] = ",".join(args.items)
    if listed := getattr(args, "levels", None):
        by_item = dict(listed)
        if len(by_item) < len(listed) or (None in by_item and len(listed) > 1):
            raise InputError("Give --levels once for all items, or as ITEM=A,B once for each.")
        options["levels"] = by_item.get(None, by_item)
    return options


def settings(args: Namespace) -> dict[str, Any]:
    """The options that decide the draws."""
    options = {name: getattr(args, name) for name in ("tree", "variance", "divergence", *SAMPLING)}
    if getattr(args, "start", None):
        options["start"] = Fit(storage.load(args.start))
    return options | {"priors": priors(args)}


def priors(args: Namespace) -> Priors:
    return Priors(**dict(args.prior))


def check_names(names: list[str] | None, n_classes: int) -> None:
    if names and len(names) != n_classes:
        classes = plural(n_classes, "class", "classes")
        raise InputError(
            f"--names gives {plural(len(names), 'name')} for {classes}. "
            "Give one for each class, with commas between them."
        )


def set_cache(args: Namespace) -> None:
    use_cache("off" if args.no_cache else None)
