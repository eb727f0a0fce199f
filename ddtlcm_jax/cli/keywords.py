"""From flags to the library's options."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

from ..api.fit_object import Fit
from ..draws import storage
from ..errors import InputError
from ..options import Choosing, Comparing, Model, Options, Priors, Reading, Rows, Sampling
from ..runs.backends.cache import use_cache
from ..wording import plural


def reading(args: Namespace) -> dict[str, Any]:
    """The options of `read_responses` that this command has."""
    options = _given(args, Reading)
    if options.get("items"):
        options["items"] = ",".join(args.items)
    if options.get("levels"):
        options["levels"] = _levels(args.levels)
    return options


def rows(args: Namespace) -> Rows:
    """How to read DATA, for a command that uses a saved fit."""
    return Rows.among(_given(args, Rows))


def comparing(args: Namespace) -> Comparing:
    return Comparing.among(_given(args, Comparing))


def _levels(flags: list[tuple[str | None, list[str]]]) -> list[str] | dict:
    """From each flag's item and levels. The item is None where the flag is for all items."""
    by_item = dict(flags)
    repeated = len(by_item) < len(flags)
    for_all_and_some = None in by_item and len(flags) > 1
    if repeated or for_all_and_some:
        raise InputError("Give --levels once for all items, or as ITEM=A,B once for each.")
    return by_item.get(None, by_item)


def settings(args: Namespace) -> dict[str, Any]:
    """The options that decide the draws."""
    options = _given(args, Model) | _given(args, Sampling) | _given(args, Choosing)
    if getattr(args, "start", None):
        options["start"] = Fit(storage.load(args.start))
    return options | {"priors": Priors(**dict(args.prior))}


def _given(args: Namespace, group: type[Options]) -> dict[str, Any]:
    return {f.name: getattr(args, f.name) for f in fields(group) if f.name in args}


def check_names(names: list[str] | None, n_classes: int) -> None:
    if names and len(names) != n_classes:
        classes = plural(n_classes, "class", "classes")
        raise InputError(
            f"--names gives {plural(len(names), 'name')} for {classes}. "
            "Give one for each class, with commas between them."
        )


def set_cache(args: Namespace) -> None:
    use_cache("off" if args.no_cache else None)
