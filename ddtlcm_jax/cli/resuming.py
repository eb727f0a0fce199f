"""--resume: telling whether what a folder holds belongs to the run that is asked for."""

import json
import re
import shutil
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..analysis.estimates import mean_profiles
from ..draws import storage
from ..draws.result import Result
from ..errors import InputError
from ..files import write_text
from ..options import DEFAULT_BUDGET, Choosing
from ..runs.checkpoints import file_name
from ..runs.identity import Identity, difference, identity
from ..runs.settings import Settings
from ..survey.responses import Responses
from .flag_values import PRIORS
from .folder import Folder

FORMAT = 2
_SAVED = "checkpoint/saved"
_ENDED = "ended"  # the checkpoint of finished results that more sweeps might improve
# What the settings of one fit do not say: those of `select` are of its largest model alone.
_COMMAND_FLAGS = (
    *("command", "by", "classes", "names"),
    *(option.name for option in fields(Choosing)),
    *("variance", "scale", "trait"),  # which may be "both"
)


class Earlier(NamedTuple):
    """What a folder holds of the run that is asked for. At most one of these is given."""

    finished: Result | None = None  # if there is nothing left to do
    profiles: np.ndarray | None = None  # θ (K, D) of results that this run takes further

    @property
    def goes_on(self) -> bool:
        return self.profiles is not None


def stamp_of(args: Namespace, datasets: Iterable[Responses], settings: Settings) -> Identity:
    """The run's identity, with what the command adds to it. It is kept beside the results."""
    of_run = identity(datasets, settings)
    del of_run["n_classes"]  # --classes says it
    of_command = {name: getattr(args, name, None) for name in _COMMAND_FLAGS}
    return {"format": FORMAT, "version": __version__} | of_run | of_command


def check_unused(folder: Folder) -> None:
    """Without --resume, neither results nor a stopped run's work are given up unasked."""
    if _has_files(folder.work / _SAVED) and not folder.overwrite:
        raise InputError(
            f"{folder.path} holds the checkpoint of a run that was stopped. Add --resume to go on "
            "with it, or --overwrite to start afresh."
        )
    folder.check_free()


def earlier_result(folder: Folder, stamp: Identity, settings: Settings, resume: bool) -> Earlier:
    result = _result_with_stamp(folder, stamp) if resume else None
    if result is None:
        return Earlier()
    if settings.goes_on(result.run.stopped_by, result.run.sweeps, result.run.thin):
        return Earlier(profiles=mean_profiles(result))
    return Earlier(finished=result)


def _result_with_stamp(folder: Folder, stamp: Identity) -> Result | None:
    """The folder's result, if it is this run's. Another is refused, unless it may be replaced."""
    if "fit.nc" not in folder.held():
        return None
    try:
        result = storage.load(folder.path)
    except InputError:
        if folder.overwrite:
            return None
        raise

    earlier = result.run.stamp
    if earlier is not None:
        data = identity([result.data], Settings(n_classes=1))["data"]
        earlier = _upgraded(earlier, stamp | {"data": data, "fixed_tree": result.run.fixed_tree})
    reason = _difference(earlier, stamp)
    if folder.overwrite:
        return None if reason else result
    if reason:
        raise InputError(
            f"{folder.path} already holds the results of another run: {reason}. "
            "Choose another --out, or add --overwrite to replace them."
        )
    assert earlier is not None
    _check_max_sweeps(folder, earlier, stamp)
    return result


def reopen(folder: Folder, names: list[str] | None = None) -> bool:
    """Take up what was `put_aside` of these fits, or of all. Returns whether there was any.

    A later checkpoint, of an attempt to go on that was itself stopped, is left to stand.
    """
    files = _of_fits(folder.work / _ENDED, names)
    for file in files:
        resumed = folder.work / _SAVED / file.name
        if not resumed.exists():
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
    home = saved.parent
    record = home / "stamp.json"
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
        earlier = _upgraded(json.loads(record.read_bytes()), stamp)
        reason = _difference(earlier, stamp)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"The checkpoint in {folder.path} is damaged. {afresh}") from error
    if reason:
        raise InputError(
            f"The checkpoint in {folder.path} is from another run: {reason}. "
            f"To resume, repeat that run's command on its data. {afresh}"
        )
    _check_max_sweeps(folder, earlier, stamp)


def _check_max_sweeps(folder: Folder, earlier: Identity, stamp: Identity) -> None:
    """Whoever changes --max-sweeps expects another length, which a run with --draws cannot have."""
    before, now = earlier.get("max_sweeps", DEFAULT_BUDGET), stamp["max_sweeps"]
    if stamp["draws"] is not None and now not in (before, DEFAULT_BUDGET):
        raise InputError(
            f"--max-sweeps has no effect with --draws: the run in {folder.path} keeps exactly "
            f"{stamp['draws']} draws a chain. (It had --max-sweeps {before}, not {now}.) To resume "
            "it, leave out --max-sweeps. For another length, change --draws or leave it out, and "
            "use --overwrite in place of --resume."
        )


def _difference(earlier: Identity | None, stamp: Identity) -> str:
    """How an earlier run differs from this one, if it does."""
    if earlier is None:
        return "it was not made by fit, select or batch on the command line"
    if earlier["format"] > FORMAT:
        return f"it was made by ddtlcm-jax {earlier['version']}, and this is {__version__}"
    if earlier["command"] != stamp["command"]:
        return f"it was made by 'ddtlcm {earlier['command']}'"
    no_matter = {name: stamp[name] for name in ("version", "max_sweeps")}  # to the draws
    changes = difference(earlier | no_matter, stamp, _as_flag)
    return changes and f"it had {changes}"


def _upgraded(earlier: Identity, known: Identity) -> Identity:
    """Format 1 listed flags. `known` stands in for its hashes: each checkpoint has its own."""
    if earlier["format"] != 1:
        return earlier
    flags = {
        re.sub("--(prior )?", "", flag).replace("-", "_"): value
        for flag, value in earlier["flags"].items()
    }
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
