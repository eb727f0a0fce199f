"""What `fit` and `select` share: one data set, one folder of results."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

from ..api.fit_object import Fit
from ..api.selection import variants
from ..data import read_responses
from ..draws.naming import name_classes
from ..draws.result import Result
from ..report.text import terminal
from ..runs.settings import Settings
from ..survey.responses import check_classes
from . import console, keywords, outputs, resuming
from .folder import Folder, claim


def run_into_folder(args: Namespace, most_classes: int, sample: Callable[..., Fit]) -> None:
    """`sample` is `fit` or `select_classes`, with its number of classes given."""
    with claim(args.out, outputs.RESULTS, args.overwrite, [args.data, args.groups]) as folder:
        if not args.resume:
            resuming.check_unused(folder)
        result = _run(args, most_classes, sample, folder)
    console.say(f"\n{terminal.text(result)}")
    outputs.point_to(folder)
    outputs.warn_of_doubts(result, shown=True)


def _run(args: Namespace, most_classes: int, sample: Callable[..., Fit], folder: Folder) -> Result:
    with ExitStack() as stack:
        # Everything that can be refused is, before the data as read are shown.
        with console.warnings_last():
            data = read_responses(args.data, **keywords.reading(args))
            check_classes(data, most_classes)
            options = keywords.settings(args)
            largest = Settings.among(options | variants(options)[-1] | {"n_classes": most_classes})
            stamp = resuming.stamp_of(args, [data], largest)
            earlier = resuming.earlier_result(folder, stamp, largest, args.resume)
            if earlier.goes_on:
                folder = replace(folder, overwrite=True)  # by the same run, longer
            if earlier.finished is None:
                folder.check_free()
            saving = stack.enter_context(resuming.checkpoints(folder, stamp, args.resume))
            if earlier.goes_on:
                saving["resume"] |= resuming.reopen(folder)
            console.say(data.summary())

        if earlier.finished is not None:
            console.note(f"This run had finished: {folder.path} holds its results.")
            outputs.complete(earlier.finished, folder, args)
            return earlier.finished

        if saving["resume"]:
            console.note("Going on from the checkpoint.")
        elif args.resume:
            console.note("There is no checkpoint yet, so sampling starts from the beginning.")
        keywords.set_cache(args)
        fitted = sample(data, **options, **saving, progress=True)
        result = outputs.signed(fitted._result, args, stamp)
        if getattr(args, "names", None):
            result = name_classes(result, args.names)
        if earlier.profiles is not None:
            outputs.warn_if_changed(earlier.profiles, result)

        console.note("Writing the results")
        with folder.replacing() as staged:
            outputs.write(result, staged, args)
        resuming.put_aside(folder, None if result.run.stopped_by else [])
        return result
