"""`fit`: one data set, and one number of classes."""

from argparse import Namespace
from functools import partial

from ..api import fitting
from .keywords import check_names
from .single_run import run_into_folder


def run(args: Namespace) -> None:
    check_names(args.names, args.classes)
    run_into_folder(args, args.classes, partial(fitting.fit, n_classes=args.classes))
