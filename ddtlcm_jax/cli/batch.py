"""`batch`: a folder of results for each subgroup, and one table of them all."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from ..api.batches import each_fit
from ..api.fit_object import Fit
from ..data import read_subgroups
from ..errors import InputError, require
from ..files import write_csv
from ..options import Reading
from ..runs.settings import Settings
from ..survey.responses import check_classes
from ..wording import listing, plural, quote
from . import console, keywords, outputs, resuming
from .folder import Folder, claim
from .subgroups import Subgroup, as_read, folder_names, summary_table, summary_text

if TYPE_CHECKING:
    from distributed import Client

SUMMARY = "summary.csv"
_CONNECT_SECONDS = 10  # by judgement: a wrong address should not keep the user waiting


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

        # Everything that can be refused is, before the data as read are shown.
        with console.warnings_last() as warned:
            options = keywords.settings(args)
            settings = Settings.among(options | {"n_classes": args.classes})
            subgroups = _read(args, settings)
            datasets = {g.name: g.data for g in subgroups if g.data is not None and not g.error}
            _find_earlier_results(subgroups, top, args, settings)
            if any(group.figures or group.goes_on for group in subgroups):
                top = replace(top, overwrite=True)  # a summary here is this batch's own
            top.check_free()
            client = stack.enter_context(_cluster(args.scheduler))
            stamp = resuming.stamp_of(args, datasets.values(), settings)
            saving = stack.enter_context(resuming.checkpoints(top, stamp, args.resume))
            going_on = [group.name for group in subgroups if group.goes_on]
            saving["resume"] |= resuming.reopen(top, going_on)
            console.say(as_read(subgroups, args.by[0]))
        _warn_of_each(subgroups, {str(warning.message) for warning in warned})

        waiting = {g.name: g for g in subgroups if g.name in datasets and g.figures is None}
        if n_skipped := len(datasets) - len(waiting):
            console.note(f"Skipping {plural(n_skipped, 'subgroup')} that had finished.")
        if waiting:
            keywords.set_cache(args)
            unfitted = {name: datasets[name] for name in waiting}
            options |= saving | {"client": client, "progress": True}
            for name, ended in each_fit(unfitted, args.classes, **options):
                _keep(waiting[name], ended, top, args)

        with top.replacing() as staged:
            write_csv(summary_table(subgroups, args.classes), staged / SUMMARY)
        resuming.put_aside(top, [group.name for group in subgroups if group.stopped_short])
    return _conclude(subgroups, top)


def _read(args: Namespace, settings: Settings) -> list[Subgroup]:
    column = args.by[0]
    parts = read_subgroups(args.data, column, Reading.among(keywords.reading(args)))
    subgroups = list(map(Subgroup, parts, folder_names(column, parts)))
    for group, data in zip(subgroups, parts.values(), strict=True):
        if isinstance(data, InputError):
            group.fail(data)
            continue
        group.data = data
        try:
            check_classes(replace(data, source="the subgroup"), args.classes)
            group.stamp = resuming.stamp_of(args, [data], settings)
        except InputError as error:
            group.fail(error)
    if all(group.error for group in subgroups):
        first = subgroups[0]
        raise InputError(f"No subgroup can be fitted. For {quote(first.name)}: {first.error}")
    return subgroups


def _find_earlier_results(
    subgroups: list[Subgroup], top: Folder, args: Namespace, settings: Settings
) -> None:
    """Before any sampling, see that each subgroup's folder is free or holds its own result."""
    for group in subgroups:
        if group.error:
            continue
        with _claim(group, top, args) as folder:
            earlier = resuming.earlier_result(folder, group.stamp, settings, args.resume)
            if earlier.goes_on:
                group.earlier_profiles = earlier.profiles
            elif earlier.finished is not None:
                outputs.complete(earlier.finished, folder, args)
                group.finish(earlier.finished)
            else:
                folder.check_free()


def _claim(group: Subgroup, top: Folder, args: Namespace) -> AbstractContextManager[Folder]:
    overwrite = args.overwrite or group.goes_on
    return claim(top.path / group.folder, outputs.RESULTS, overwrite, [args.data, args.groups])


@contextmanager
def _cluster(address: str | None) -> Iterator["Client | None"]:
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


def _warn_of_each(subgroups: list[Subgroup], said: set[str]) -> None:
    """Of what is wrong with a subgroup's data, unless that was `said` of all the data."""
    for group in subgroups:
        if group.error:
            group.warn_of_failure()
        elif group.data:
            for note in group.data.notes:
                if note not in said:
                    console.warn(f"Subgroup {quote(group.name)}: {note}")


def _keep(group: Subgroup, ended: Fit | Exception, top: Folder, args: Namespace) -> None:
    """Write one subgroup's results, or note why it has none."""
    if isinstance(ended, Exception):
        group.fail(ended)
        group.warn_of_failure()
        return
    result = outputs.signed(ended._result, args, group.stamp)
    with _claim(group, top, args) as folder, folder.replacing() as staged:
        outputs.write(result, staged, args)
        if top.overwrite:  # an earlier batch's table is about to be untrue
            (top.path / SUMMARY).unlink(missing_ok=True)
    group.finish(result)


def _conclude(subgroups: list[Subgroup], top: Folder) -> int:
    console.say(f"\n{summary_text(subgroups)}")
    console.say("Each subgroup has classes of its own: class 1 of one need not be that of another.")
    console.say(f"\nResults are in {top.path}: {SUMMARY}, and a folder for each subgroup.")

    present = {path.parent.name for path in top.path.glob("*/fit.nc")}
    strays = sorted(present - {group.folder for group in subgroups if not group.error})
    if strays:
        console.warn(f"{top.path} also holds results from other runs, in {listing(strays)}.")
    failed = [group.name for group in subgroups if group.error]
    if not failed:
        return 0
    console.error(
        f"{len(failed):,} of {len(subgroups):,} subgroups could not be fitted: "
        f"{listing(map(quote, failed))}. {top.path / SUMMARY} gives the reasons."
    )
    return 1
