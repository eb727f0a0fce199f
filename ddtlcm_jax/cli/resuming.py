"""--resume: telling whether what a folder holds belongs to the run that is asked for."""

import hashlib
import json
import shutil
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeAlias

from .. import __version__
from ..data import Responses
from ..errors import InputError
from ..results import storage
from ..results.files import write_text
from ..results.result import Result
from ..runs.settings import Settings, fingerprint
from .folder import Folder
from .options import SAMPLING

Stamp: TypeAlias = dict[str, Any]  # JSON: all that decides a command's results; kept beside them
FORMAT = 1
_SAVED = "checkpoint/saved"
_FLAGS = ("by", "classes", "rule", "folds", "repeats", "names", "variance", "divergence", *SAMPLING)


def stamp_of(args: Namespace, datasets: Iterable[Responses], settings: Settings) -> Stamp:
    flags = {f"--{name.replace('_', '-')}": getattr(args, name, None) for name in _FLAGS}
    flags |= {f"--prior {name}": value for name, value in asdict(settings.priors).items()}
    flags["--tree"] = args.tree if args.tree in ("learned", "independent") else "fixed"
    data, whole = hashlib.sha256(), hashlib.sha256()
    for each in datasets:
        data.update(fingerprint(each, Settings(n_classes=1)).encode())
        whole.update(fingerprint(each, settings).encode())
    return {
        "format": FORMAT,
        "version": __version__,
        "command": args.command,
        "flags": flags,
        "data": data.hexdigest(),
        "fingerprint": whole.hexdigest(),
    }


def check_unused(folder: Folder) -> None:
    """Without --resume, neither results nor a stopped run's work are given up unasked."""
    if _has_files(folder.work / _SAVED) and not folder.overwrite:
        raise InputError(
            f"{folder.path} holds the checkpoint of a run that was stopped. Add --resume to go on "
            "with it, or --overwrite to start afresh."
        )
    folder.check_free()


def finished(folder: Folder, stamp: Stamp) -> Result | None:
    """The result with this stamp, if it is there. Another is refused, unless it may be replaced."""
    if "fit.nc" not in folder.held():
        return None
    try:
        result = storage.load(folder.path)
    except InputError:
        if folder.overwrite:
            return None
        raise
    if (reason := _difference(result.run.get("stamp"), stamp)) and not folder.overwrite:
        raise InputError(
            f"{folder.path} already holds the results of another run: {reason}. "
            "Choose another --out, or add --overwrite to replace them."
        )
    return None if reason else result


@contextmanager
def checkpoints(folder: Folder, stamp: Stamp, resume: bool) -> Iterator[dict[str, Any]]:
    """Yield the library's options for checkpoints, which are kept unless the block succeeds."""
    saved = folder.work / _SAVED
    home, record = saved.parent, saved.with_name("stamp.json")
    resuming = resume and _has_files(saved)
    if resuming:
        _check_unfinished(folder, record, stamp)
    else:
        _discard(folder, home)
    try:
        if not resuming:
            with folder.writing():
                saved.mkdir(parents=True)
                write_text(json.dumps(stamp), record)
        yield {"checkpoint": saved, "resume": resuming}
    except BaseException:
        if not _has_files(saved):
            _discard(folder, home)
        raise
    _discard(folder, home)


def _check_unfinished(folder: Folder, record: Path, stamp: Stamp) -> None:
    afresh = "To start afresh, use --overwrite in place of --resume."
    try:
        reason = _difference(json.loads(record.read_bytes()), stamp)
    except (OSError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"The checkpoint in {folder.path} is damaged. {afresh}") from error
    if reason:
        raise InputError(
            f"The checkpoint in {folder.path} is from another run: {reason}. "
            f"To resume, repeat that run's command on its data. {afresh}"
        )


def _difference(earlier: Stamp | None, stamp: Stamp) -> str | None:
    """How an earlier run differs from this one, if it does."""
    if earlier is None:
        return "it was not made by fit, select or batch on the command line"
    if earlier.get("format") != FORMAT or earlier["version"] != stamp["version"]:
        return f"it was made by ddtlcm-jax {earlier['version']}, and this is {stamp['version']}"
    if earlier["command"] != stamp["command"]:
        return f"it was made by 'ddtlcm {earlier['command']}'"
    if changed := [
        f"its settings had {flag} {_shown(earlier['flags'].get(flag))}, not {_shown(value)}"
        for flag, value in stamp["flags"].items()
        if earlier["flags"].get(flag) != value
    ]:
        return "; ".join(changed)
    if earlier["data"] != stamp["data"]:
        return "it had other data, or read them with other options"
    if earlier["fingerprint"] != stamp["fingerprint"]:
        return "its settings had another --tree or --start"
    return None


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "unset" if value is None else str(value)


def _has_files(folder: Path) -> bool:
    """Hidden files are those that a kill caught half-written."""
    return any(path.is_file() for path in folder.rglob("[!.]*"))


def _discard(folder: Folder, home: Path) -> None:
    if home.exists():  # renamed first, so that a kill cannot leave a part of it to be resumed
        shutil.rmtree(home.rename(folder.work / "staged"), ignore_errors=True)
