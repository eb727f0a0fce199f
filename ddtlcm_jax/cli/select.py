"""`select`: choose the number of classes, and fit it."""

from argparse import Namespace
from functools import partial

from ..api.fitting import select_classes
from .single_run import run_into_folder


def run(args: Namespace) -> None:
    run_into_folder(args, max(args.classes), partial(select_classes, candidates=args.classes))
