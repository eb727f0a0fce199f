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
from ..data import Responses
from ..draws import storage
from ..draws.files import write_text
from ..draws.result import Result
from ..errors import InputError
from ..runs.identity import Identity, difference, identity
from ..runs.settings import Settings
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


def reopen(folder: Folder) -> None:
    """Make the checkpoint that was `put_aside` the one to resume, unless there is a later one."""
    saved, ended = folder.work / _SAVED, folder.work / _ENDED
    if ended.is_dir() and not _has_files(saved):
        _discard(folder, saved.parent)
        ended.rename(saved.parent)


def put_aside(folder: Folder, stopped_by: Iterable[str]) -> None:
    """Keep the checkpoint beside results that more sweeps might improve, and no older one."""
    saved, ended, wanted = folder.work / _SAVED, folder.work / _ENDED, any(stopped_by)
    if not wanted or _has_files(saved):
        _discard(folder, ended)
    if wanted and _has_files(saved):
        saved.parent.rename(ended)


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
