"""--resume: telling whether what a folder holds belongs to the run that is asked for."""

import json
import re
import shutil
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .. import __version__
from ..draws import storage
from ..draws.result import Result
from ..errors import InputError
from ..files import write_text
from ..runs.checkpoints import file_name
from ..runs.identity import Identity, difference, identity
from ..runs.settings import Settings
from ..survey.responses import Responses
from .flag_values import PRIORS
from .folder import Folder

FORMAT = 2
_SAVED = "checkpoint/saved"
_ENDED = "ended"  # the checkpoint of finished results that more sweeps might improve
_OWN_FLAGS = (
    "command",
    "by",
    "classes",
    "rule",
    "folds",
    "repeats",
    "names",
    "variance",
    "scale",
    "trait",
)


def stamp_of(args: Namespace, datasets: Iterable[Responses], settings: Settings) -> Identity:
    """The run's identity, with what the command adds to it. It is kept beside the results."""
    own = {name: getattr(args, name, None) for name in _OWN_FLAGS}
    found = identity(datasets, settings)
    del found["n_classes"]  # --classes says it
    return {"format": FORMAT, "version": __version__} | found | own


def check_unused(folder: Folder) -> None:
    """Without --resume, neither results nor a stopped run's work are given up unasked."""
    if _has_files(folder.work / _SAVED) and not folder.overwrite:
        raise InputError(
            f"{folder.path} holds the checkpoint of a run that was stopped. Add --resume to go on "
            "with it, or --overwrite to start afresh."
        )
    folder.check_free()


def finished(folder: Folder, stamp: Identity) -> Result | None:
    """The result with this stamp, if it is there. Another is refused, unless it may be replaced."""
    if "fit.nc" not in folder.held():
        return None
    try:
        result = storage.load(folder.path)
    except InputError:
        if folder.overwrite:
            return None
        raise
    data = identity([result.data], Settings(n_classes=1))["data"]
    known = stamp | {"data": data, "fixed_tree": result.run["fixed_tree"]}
    earlier = result.run.get("stamp")
    if (
        reason := _difference(earlier and _upgraded(earlier, known), stamp)
    ) and not folder.overwrite:
        raise InputError(
            f"{folder.path} already holds the results of another run: {reason}. "
            "Choose another --out, or add --overwrite to replace them."
        )
    return None if reason else result


def goes_on(result: Result, settings: Settings) -> bool:
    """Whether these settings take a finished run further."""
    return settings.goes_on(result.run["stopped_by"], result.run["sweeps"], result.run["thin"])


def reopen(folder: Folder, names: list[str] | None = None) -> bool:
    """Take up what was `put_aside` of these fits, or of all. Returns whether there was any.

    A later checkpoint, of an attempt to go on that was itself stopped, is left to stand.
    """
    files = _of_fits(folder.work / _ENDED, names)
    for file in files:
        if not (resumed := folder.work / _SAVED / file.name).exists():
            file.rename(resumed)
    return bool(files)


def put_aside(folder: Folder, names: list[str] | None) -> None:
    """Keep the checkpoints of these fits, or of all, as more sweeps might improve them; no others.

    One that was put aside before stays, if it is named and this run has not taken it up.
    """
    ended = folder.work / _ENDED
    files = _of_fits(folder.work / _SAVED, names)
    kept = files if names is None else files + _of_fits(ended, names)
    for file in _of_fits(ended, None):
        if file not in kept:
            file.unlink()
    with folder.writing():
        ended.mkdir(exist_ok=True)
        for file in files:
            file.replace(ended / file.name)
    if not kept:
        ended.rmdir()


def _of_fits(place: Path, names: list[str] | None) -> list[Path]:
    wanted = None if names is None else {file_name(name) for name in names}
    return [file for file in place.glob("run-*.npz") if wanted is None or file.name in wanted]


@contextmanager
def checkpoints(folder: Folder, stamp: Identity, resume: bool) -> Iterator[dict[str, Any]]:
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


def _check_unfinished(folder: Folder, record: Path, stamp: Identity) -> None:
    afresh = "To start afresh, use --overwrite in place of --resume."
    try:
        reason = _difference(_upgraded(json.loads(record.read_bytes()), stamp), stamp)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"The checkpoint in {folder.path} is damaged. {afresh}") from error
    if reason:
        raise InputError(
            f"The checkpoint in {folder.path} is from another run: {reason}. "
            f"To resume, repeat that run's command on its data. {afresh}"
        )


def _difference(earlier: Identity | None, stamp: Identity) -> str:
    """How an earlier run differs from this one, if it does."""
    if earlier is None:
        return "it was not made by fit, select or batch on the command line"
    if earlier["format"] > FORMAT:
        return f"it was made by ddtlcm-jax {earlier['version']}, and this is {__version__}"
    if earlier["command"] != stamp["command"]:
        return f"it was made by 'ddtlcm {earlier['command']}'"
    changes = difference(earlier | {"version": __version__}, stamp, _as_flag)
    return changes and f"it had {changes}"


def _upgraded(earlier: Identity, known: Identity) -> Identity:
    """Format 1 listed flags. `known` stands in for its hashes: each checkpoint has its own."""
    if earlier["format"] != 1:
        return earlier
    flags = {re.sub("--(prior )?", "", f).replace("-", "_"): x for f, x in earlier["flags"].items()}
    priors = {name: flags.pop(name) for name in PRIORS if name in flags}
    hashed = {name: known[name] for name in ("format", "data", "start", "fixed_tree")}
    return flags | hashed | {"command": earlier["command"], "priors": priors}


def _as_flag(name: str, value: Any) -> str:
    flag = f"--prior {name}" if name in PRIORS else f"--{name.replace('_', '-')}"
    return f"{flag} {'unset' if value is None else value}"


def _has_files(folder: Path) -> bool:
    """Hidden files are those that a kill caught half-written."""
    return any(path.is_file() for path in folder.rglob("[!.]*"))


def _discard(folder: Folder, home: Path) -> None:
    if home.exists():  # renamed first, so that a kill cannot leave a part of it to be resumed
        shutil.rmtree(home.rename(folder.work / "staged"), ignore_errors=True)
