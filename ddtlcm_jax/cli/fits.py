"""`fit` and `select`: one data set, one folder of results."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ..data import Responses, check_classes, read_responses
from ..fitted import Fit
from ..results import summary
from ..results.naming import name_classes
from ..runs.settings import Settings
from . import console, options, outputs, resuming
from .folder import claim


def fit(args: Namespace) -> None:
    def sample(data: Responses, **given: Any) -> Fit:
        from ..fitting import fit

        return fit(data, args.classes, **given)

    options.check_names(args.names, args.classes)
    _run(args, args.classes, sample)


def select(args: Namespace) -> None:
    def sample(data: Responses, **given: Any) -> Fit:
        from ..selection import select_classes

        return select_classes(data, args.classes, folds=args.folds, rule=args.rule, **given)

    _run(args, max(args.classes), sample)


def _run(args: Namespace, most_classes: int, sample: Callable[..., Fit]) -> None:
    with ExitStack() as stack:
        folder = stack.enter_context(
            claim(args.out, outputs.RESULTS, args.overwrite, [args.data, args.groups])
        )
        if not args.resume:
            folder.check_free()
        with console.warnings_last():
            data = read_responses(args.data, **options.reading(args))
            check_classes(data, most_classes)
            given = options.settings(args)
            variance = "group" if args.variance == "both" else args.variance
            settings = Settings(n_classes=most_classes, **given | {"variance": variance})
            job = resuming.identify(args, [data], settings)
            result = resuming.finished(folder, job) if args.resume else None
            if result is None:
                folder.check_free()
            saving = stack.enter_context(resuming.checkpoints(folder, job, args.resume))
            console.say(data.summary())

        if result is None:
            resuming.say_if_afresh(folder, args.resume, saving)
            options.set_cache(args)
            result = sample(data, **given, **saving, progress=True)._result
            result = outputs.signed(result, args, job=job)
            if getattr(args, "names", None):
                result = name_classes(result, args.names)
            console.note("Writing the results")
            with folder.replacing() as staged:
                outputs.write(result, staged, args)
        else:
            console.note(f"This run had finished: {folder.path} holds its results.")
            if advice := summary.advice(result):
                console.warn(" ".join(advice))
            outputs.complete(result, folder, args)
    outputs.show(result)
    outputs.point_to(folder)
