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
from . import console
from .folder import Folder
from .options import SAMPLING

Job: TypeAlias = dict[str, Any]  # JSON: all that decides a command's results
FORMAT = 1
_FLAGS = ("by", "classes", "rule", "folds", "names", "variance", "divergence", *SAMPLING)


def identify(args: Namespace, datasets: Iterable[Responses], settings: Settings) -> Job:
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


def finished(folder: Folder, job: Job) -> Result | None:
    """The result of this job, if it is there. Any other is refused, unless it may be replaced."""
    if "fit.nc" not in folder.held():
        return None
    try:
        result = storage.load(folder.path)
    except InputError:
        if folder.overwrite:
            return None
        raise
    if (reason := _difference(result.run.get("job"), job)) and not folder.overwrite:
        raise InputError(
            f"{folder.path} already holds the results of another run: {reason}. "
            "Choose another --out, or add --overwrite to replace them."
        )
    return None if reason else result


@contextmanager
def checkpoints(folder: Folder, job: Job, resume: bool) -> Iterator[dict[str, Any]]:
    """Yield the library's options for checkpoints, which are kept unless the block succeeds."""
    home = folder.work / "checkpoint"
    saved, record = home / "saved", home / "job.json"
    resuming = _has_files(saved) and (resume or not folder.overwrite)
    if resuming:
        _check_unfinished(folder, record, job, resume)
    else:
        _discard(folder, home)
    try:
        if not resuming:
            with folder.writing():
                saved.mkdir(parents=True)
                write_text(json.dumps(job), record)
        yield {"checkpoint": saved, "resume": resuming}
    except BaseException:
        if not _has_files(saved):
            _discard(folder, home)
        raise
    _discard(folder, home)


def say_if_afresh(folder: Folder, resume: bool, options: dict[str, Any]) -> None:
    if resume and not options["resume"]:
        console.note(f"{folder.path} holds no checkpoint, so sampling starts from the beginning.")


def _check_unfinished(folder: Folder, record: Path, job: Job, resume: bool) -> None:
    if not resume:
        raise InputError(
            f"{folder.path} holds the checkpoint of a run that was stopped. Add --resume to go on "
            "with it, or --overwrite to start afresh."
        )
    afresh = "To start afresh, use --overwrite in place of --resume."
    try:
        reason = _difference(json.loads(record.read_bytes()), job)
    except (OSError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"The checkpoint in {folder.path} is damaged. {afresh}") from error
    if reason:
        raise InputError(
            f"The checkpoint in {folder.path} is from another run: {reason}. "
            f"To resume, repeat that run's command on its data. {afresh}"
        )


def _difference(earlier: Job | None, job: Job) -> str | None:
    """How an earlier job differs from this one, if it does."""
    if earlier is None:
        return "it was not made by fit, select or batch on the command line"
    if earlier.get("format") != FORMAT or earlier["version"] != job["version"]:
        return f"it was made by ddtlcm-jax {earlier['version']}, and this is {job['version']}"
    if earlier["command"] != job["command"]:
        return f"it was made by 'ddtlcm {earlier['command']}'"
    if changed := [
        f"its settings had {flag} {_shown(earlier['flags'].get(flag))}, not {_shown(value)}"
        for flag, value in job["flags"].items()
        if earlier["flags"].get(flag) != value
    ]:
        return "; ".join(changed)
    if earlier["data"] != job["data"]:
        return "it had other data, or read them with other options"
    if earlier["fingerprint"] != job["fingerprint"]:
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
