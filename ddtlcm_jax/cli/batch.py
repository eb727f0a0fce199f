"""`batch`: a folder of results for each subgroup, and one table of them all."""

import re
import unicodedata
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import separation, tables
from ..api.batches import each_fit
from ..api.fit_object import Fit
from ..data import read_subgroups
from ..draws.result import Result
from ..errors import InputError, require
from ..files import write_csv
from ..options import Reading
from ..runs.identity import Identity
from ..runs.settings import Settings
from ..survey.people import People
from ..survey.responses import Responses, check_classes
from ..wording import aligned, listing, plural, quote
from . import console, keywords, outputs, resuming
from .folder import Folder, claim

SUMMARY = "summary.csv"
_CONNECT_SECONDS = 10


@dataclass
class _Subgroup:
    name: str
    folder: str
    data: Responses | None = None  # None if its rows cannot be read
    stamp: Identity = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)  # once its results are written
    error: str = ""
    stopped_by: str = ""  # as in its result, if more sweeps might improve that
    earlier: np.ndarray | None = None  # that result's profiles, if this run takes it further

    @property
    def going_on(self) -> bool:
        return self.earlier is not None

    def finish(self, result: Result) -> None:
        self.figures, self.stopped_by = _figures(result), result.run["stopped_by"]
        subject = f"Subgroup {quote(self.name)}: "
        outputs.warn_of_doubts(result, subject)
        if self.earlier is not None:
            outputs.warn_if_changed(self.earlier, result, subject)

    def fail(self, error: Exception) -> None:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        self.error = kind + console.plain(str(error))

    def warn_of_failure(self) -> None:
        console.warn(f"Subgroup {quote(self.name)} cannot be fitted: {self.error}")


def run(args: Namespace) -> int:
    """Exits with 1 if any subgroup could not be fitted."""
    if len(args.by) > 1:
        raise InputError("--by takes one column. To cross two, add a column that joins them.")
    with ExitStack() as stack:
        top = stack.enter_context(
            claim(args.out, [SUMMARY], args.overwrite, [args.data, args.groups])
        )
        if not args.resume:
            resuming.check_unused(top)
        with console.warnings_last() as warned:
            given = keywords.settings(args)
            settings = Settings.among(given | {"n_classes": args.classes})
            subgroups = _read(args, settings)
            good = {each.name: each.data for each in subgroups if each.data and not each.error}
            _find_finished(subgroups, top, args, settings)
            if any(each.figures or each.going_on for each in subgroups):
                top = replace(top, overwrite=True)  # a summary here is this batch's own
            top.check_free()
            client = stack.enter_context(_cluster(args.scheduler))
            stamp = resuming.stamp_of(args, good.values(), settings)
            saving = stack.enter_context(resuming.checkpoints(top, stamp, args.resume))
            saving["resume"] |= resuming.reopen(top, [x.name for x in subgroups if x.going_on])
            console.say(_as_read(subgroups, args.by[0]))
        _warn_of_each(subgroups, {str(warning.message) for warning in warned})

        waiting = {each.name: each for each in subgroups if each.name in good and not each.figures}
        if skipped := len(good) - len(waiting):
            console.note(f"Skipping {plural(skipped, 'subgroup')} that had finished.")
        if waiting:
            keywords.set_cache(args)
            datasets = {name: good[name] for name in waiting}
            given |= saving | {"client": client, "progress": True}
            for name, outcome in each_fit(datasets, args.classes, **given):
                _keep(waiting[name], outcome, top, args)
        with top.replacing() as staged:
            write_csv(_summary(subgroups, args.classes), staged / SUMMARY)
        resuming.put_aside(top, [each.name for each in subgroups if each.stopped_by])
    return _conclude(subgroups, top)


def folder_names(column: str, values: Iterable[str]) -> list[str]:
    """COLUMN-VALUE, in letters that every file system takes, and distinct whatever their case."""

    def safe(text: str) -> str:
        words = re.sub(r"[^\w+-]+", "_", unicodedata.normalize("NFC", text)).strip("_")
        return words.encode()[:80].decode(errors="ignore") or "_"

    names, taken = [], set()
    for value in values:
        stem = name = f"{safe(column.replace('-', '_'))}-{safe(value)}"
        copies = 1
        while name.casefold() in taken:
            copies += 1
            name = f"{stem}~{copies}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _read(args: Namespace, settings: Settings) -> list[_Subgroup]:
    found = read_subgroups(args.data, args.by[0], Reading.among(keywords.reading(args)))
    subgroups = list(map(_Subgroup, found, folder_names(args.by[0], found)))
    for each, data in zip(subgroups, found.values(), strict=True):
        if isinstance(data, InputError):
            each.fail(data)
            continue
        each.data = data
        try:
            check_classes(replace(data, source="the subgroup"), args.classes)
            each.stamp = resuming.stamp_of(args, [data], settings)
        except InputError as error:
            each.fail(error)
    if all(each.error for each in subgroups):
        first = subgroups[0]
        raise InputError(f"No subgroup can be fitted. For {quote(first.name)}: {first.error}")
    return subgroups


def _find_finished(
    subgroups: list[_Subgroup], top: Folder, args: Namespace, settings: Settings
) -> None:
    """Before any sampling, see that each subgroup's folder is free or holds its own result."""
    for each in subgroups:
        if each.error:
            continue
        with _claim(each, top, args) as folder:
            result = resuming.finished(folder, each.stamp) if args.resume else None
            if result is None:
                folder.check_free()
            elif resuming.goes_on(result, settings):
                each.earlier = outputs.mean_profiles(result)
            else:
                outputs.complete(result, folder, args)
                each.finish(result)


def _claim(each: _Subgroup, top: Folder, args: Namespace) -> AbstractContextManager[Folder]:
    overwrite = args.overwrite or each.going_on
    return claim(top.path / each.folder, outputs.RESULTS, overwrite, [args.data, args.groups])


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = require("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {quote(address)} ({error}). Start one with "
            "'dask scheduler', and give --scheduler the address that it prints."
        ) from error
    with client:
        if not client.nthreads():
            console.note("The scheduler has no worker yet; waiting for one.")
        yield client


def _as_read(subgroups: list[_Subgroup], column: str) -> str:
    read = {each.name: each.data for each in subgroups if each.data}
    first, *_ = parts = list(read.values())
    shared = first.people.numbers().keys() - {"covariates"}  # whose terms are each subgroup's own
    joined = {n: np.concatenate([vars(p.people)[n] for p in parts]) for n in shared}
    most = max(part.recalls.shape[1] for part in parts)
    padding = [((0, 0), (0, most - part.recalls.shape[1]), (0, 0)) for part in parts]
    recalls = np.concatenate(
        [np.pad(p.recalls, pad, constant_values=-1) for p, pad in zip(parts, padding, strict=True)]
    )
    whole = replace(
        first,
        codes=recalls[:, 0],
        later=recalls[:, 1:] if most > 1 else None,
        people=People(np.concatenate([part.ids for part in parts]), **joined),
        recipe=first.recipe.selecting({}),
    )
    sizes = listing((f"{name} ({data.n_people:,})" for name, data in read.items()), 12)
    return f"{whole.summary()}\n  Subgroups by {column}: {sizes}"


def _warn_of_each(subgroups: list[_Subgroup], said: set[str]) -> None:
    for each in subgroups:
        if each.error:
            each.warn_of_failure()
        elif each.data:
            for note in each.data.notes:
                if note not in said:
                    console.warn(f"Subgroup {quote(each.name)}: {note}")


def _keep(each: _Subgroup, outcome: Fit | Exception, top: Folder, args: Namespace) -> None:
    """Write one subgroup's results, or note why it has none."""
    if isinstance(outcome, Exception):
        each.fail(outcome)
        each.warn_of_failure()
        return
    result = outputs.signed(outcome._result, args, stamp=each.stamp)
    with _claim(each, top, args) as folder, folder.replacing() as staged:
        outputs.write(result, staged, args)
        if top.overwrite:  # an earlier batch's table is about to be untrue
            (top.path / SUMMARY).unlink(missing_ok=True)
    each.finish(result)


def _figures(result: Result) -> dict[str, Any]:
    shares = tables.prevalence(result)["mean"]
    return {
        **{name: result.diagnostics[name] for name in ("converged", "max_rhat", "min_ess_bulk")},
        "entropy": separation.relative_entropy(result) if result.n_classes > 1 else None,
        **{f"prevalence_{k + 1}": share for k, share in enumerate(shares)},
        "solutions": max(len(result.diagnostics["modes"]), 1)
        + (result.diagnostics.get("unsampled") or 0),
    }


def _summary(subgroups: list[_Subgroup], n_classes: int) -> pd.DataFrame:
    shares = [f"prevalence_{k + 1}" for k in range(n_classes)]
    figures = ["converged", "max_rhat", "min_ess_bulk", "entropy", *shares]
    rows = [
        {
            "subgroup": each.name,
            "folder": "" if each.error else each.folder,
            "people": each.data.n_people if each.data else None,
            **each.figures,
            "error": each.error,
        }
        for each in subgroups
    ]
    table = pd.DataFrame(
        rows, columns=["subgroup", "folder", "people", *figures, "error", "solutions"]
    )
    return table.astype({"people": "Int64", "solutions": "Int64"})


def _conclude(subgroups: list[_Subgroup], top: Folder) -> int:
    header = ["Subgroup", "Folder", "People", "Converged", "Entropy", "Prevalences"]
    rows = [
        [
            each.name,
            "(failed)" if each.error else each.folder,
            f"{each.data.n_people:,}" if each.data else "",
            *_shown(each.figures),
        ]
        for each in subgroups
    ]
    console.say(f"\n{aligned(header, rows, left=2)}")
    console.say("Each subgroup has classes of its own: class 1 of one need not be that of another.")
    console.say(f"\nResults are in {top.path}: {SUMMARY}, and a folder for each subgroup.")

    fitted = {each.folder for each in subgroups if not each.error}
    if strays := sorted({path.parent.name for path in top.path.glob("*/fit.nc")} - fitted):
        console.warn(f"{top.path} also holds results from other runs, in {listing(strays)}.")
    if failed := [each.name for each in subgroups if each.error]:
        console.error(
            f"{len(failed):,} of {len(subgroups):,} subgroups could not be fitted: "
            f"{listing(map(quote, failed))}. {top.path / SUMMARY} gives the reasons."
        )
    return int(bool(failed))


def _shown(figures: Mapping[str, Any]) -> list[str]:
    if not figures:
        return ["", "", ""]
    return [
        ("yes" if figures["converged"] else "no")
        + (", rivals" if figures["solutions"] > 1 else ""),
        "" if figures["entropy"] is None else f"{figures['entropy']:.2f}",
        " ".join(f"{x:3.0%}" for name, x in figures.items() if name.startswith("prevalence_")),
    ]
