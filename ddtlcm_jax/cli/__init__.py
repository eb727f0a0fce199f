"""The `ddtlcm` command. Each subcommand is the `run` of the module of its name."""

import gc
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from .. import shell
from ..errors import InputError
from . import console
from .parser import build_parser
from .signals import Stopped, stoppable

__all__ = ["main"]

_SIGNALLED = 128  # plus the signal's number, as shells report it


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status. Without `argv`, this is the whole process."""
    if argv is not None:
        return _run(list(argv))
    # Importing and tracing make many objects, and little garbage. The figure is by judgement.
    gc.set_threshold(30_000)
    status = _run(sys.argv[1:])
    if status > _SIGNALLED:
        # All is tidy, but JAX may still be compiling: an ordinary exit would wait, and then crash.
        os._exit(status)
    gc.freeze()  # spares the exit half a second of collecting
    return status


def _run(argv: list[str]) -> int:
    with console.attached():
        try:
            args = build_parser().parse_args(argv or ["--help"])
        except SystemExit as done:
            return int(done.code or 0)
        args.typed = shell.command(["ddtlcm", *argv])
        try:
            with stoppable():
                # Imported only now, so that --help does not wait for pandas.
                return import_module(f".{args.command}", __name__).run(args) or 0
        except InputError as error:
            console.error(str(error))
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            console.error(f"{place}{error.strerror or error}.")
        except MemoryError:
            console.error(_out_of_memory(args))
        except Stopped as stop:
            hint = " To go on, repeat the command with --resume." if "resume" in args else ""
            console.note(f"\nStopped.{hint}")
            return _SIGNALLED + stop.signal
        return 2


def _out_of_memory(args: Namespace) -> str:
    """The readers name their own files; and only a command that samples has chains."""
    fewer = "chains, draws or people" if "chains" in args else "people"
    return f"There is not enough memory. Ask for fewer {fewer}, or use a machine with more."
