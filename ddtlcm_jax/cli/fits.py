"""`fit` and `select`: one data set, one folder of results."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from .. import fitting
from ..data import check_classes, read_responses
from ..fitted import Fit
from ..results.naming import name_classes
from ..runs.settings import Settings
from ..selection import select_classes
from . import console, options, outputs, resuming
from .folder import claim

_NO_CHECKPOINT = "There is no checkpoint yet, so sampling starts from the beginning."


def fit(args: Namespace) -> None:
    options.check_names(args.names, args.classes)
    _run(args, args.classes, partial(fitting.fit, n_classes=args.classes))


def select(args: Namespace) -> None:
    how = {"folds": args.folds, "repeats": args.repeats, "rule": args.rule}
    choose = partial(select_classes, candidates=args.classes, **how)
    _run(args, max(args.classes), choose)


def _run(args: Namespace, most_classes: int, sample: Callable[..., Fit]) -> None:
    with ExitStack() as stack:
        folder = stack.enter_context(
            claim(args.out, outputs.RESULTS, args.overwrite, [args.data, args.groups])
        )
        if not args.resume:
            resuming.check_unused(folder)
        with console.warnings_last():
            data = read_responses(args.data, **options.reading(args))
            check_classes(data, most_classes)
            given = options.settings(args)
            variance = "group" if args.variance == "both" else args.variance
            settings = Settings.of(most_classes, given | {"variance": variance})
            stamp = resuming.stamp_of(args, [data], settings)
            result = resuming.finished(folder, stamp) if args.resume else None
            if result is None:
                folder.check_free()
            saving = stack.enter_context(resuming.checkpoints(folder, stamp, args.resume))
            console.say(data.summary())

        if result is None:
            if args.resume:
                how = "Going on from the checkpoint." if saving["resume"] else _NO_CHECKPOINT
                console.note(how)
            options.set_cache(args)
            result = sample(data, **given, **saving, progress=True)._result
            result = outputs.signed(result, args, stamp=stamp)
            if getattr(args, "names", None):
                result = name_classes(result, args.names)
            outputs.announce(args)
            with folder.replacing() as staged:
                outputs.write(result, staged, args)
        else:
            console.note(f"This run had finished: {folder.path} holds its results.")
            outputs.complete(result, folder, args)
    outputs.show(result)
    outputs.point_to(folder)
    outputs.warn_unless_converged(result, shown=True)
