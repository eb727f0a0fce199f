"""What `fit` and `select` share: one data set, one folder of results."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

from ..api.fit_object import Fit
from ..api.selection import variants
from ..data import read_responses
from ..draws.naming import name_classes
from ..report.text import terminal
from ..runs.settings import Settings
from ..survey.responses import check_classes
from . import console, keywords, outputs, resuming
from .folder import claim

_NO_CHECKPOINT = "There is no checkpoint yet, so sampling starts from the beginning."


def run_into_folder(args: Namespace, most_classes: int, sample: Callable[..., Fit]) -> None:
    with ExitStack() as stack:
        folder = stack.enter_context(
            claim(args.out, outputs.RESULTS, args.overwrite, [args.data, args.groups])
        )
        if not args.resume:
            resuming.check_unused(folder)
        with console.warnings_last():
            data = read_responses(args.data, **keywords.reading(args))
            check_classes(data, most_classes)
            given = keywords.settings(args)
            settings = Settings.among(given | variants(given)[-1] | {"n_classes": most_classes})
            stamp = resuming.stamp_of(args, [data], settings)
            result = resuming.finished(folder, stamp) if args.resume else None
            earlier = None  # the profiles of results that this run takes further
            if result is not None and resuming.goes_on(result, settings):
                earlier = outputs.mean_profiles(result)
                result, folder = None, replace(folder, overwrite=True)  # by the same run, longer
            if result is None:
                folder.check_free()
            saving = stack.enter_context(resuming.checkpoints(folder, stamp, args.resume))
            saving["resume"] |= earlier is not None and resuming.reopen(folder)
            console.say(data.summary())

        if result is None:
            if args.resume:
                how = "Going on from the checkpoint." if saving["resume"] else _NO_CHECKPOINT
                console.note(how)
            keywords.set_cache(args)
            result = sample(data, **given, **saving, progress=True)._result
            result = outputs.signed(result, args, stamp=stamp)
            if getattr(args, "names", None):
                result = name_classes(result, args.names)
            if earlier is not None:
                outputs.warn_if_changed(earlier, result)
            console.note("Writing the results")
            with folder.replacing() as staged:
                outputs.write(result, staged, args)
            resuming.put_aside(folder, None if result.run["stopped_by"] else [])
        else:
            console.note(f"This run had finished: {folder.path} holds its results.")
            outputs.complete(result, folder, args)
    console.say(f"\n{terminal.text(result)}")
    outputs.point_to(folder)
    outputs.warn_of_doubts(result, shown=True)
