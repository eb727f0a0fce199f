"""Save runs as they go, and take one up again only if it is this very fit."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, warn
from ..options import Running
from .checkpoint_file import read, read_identity, write
from .identity import difference, digest
from .job import Job
from .run import Run

# However large a run, it samples this many times as long as it saves: saving takes a tenth at most.
SLACK = 9


@dataclass
class Checkpoints:
    """A folder with one file for each fit. With no folder, nothing is saved."""

    folder: Path | None = None
    resume: bool = False
    every: float = Running.checkpoint_every  # seconds

    @classmethod
    def of(cls, running: Running) -> "Checkpoints":
        """As the user's options ask. The folder is made."""
        if running.checkpoint is None:
            return cls()
        try:
            folder = Path(running.checkpoint).expanduser()
            folder.mkdir(parents=True, exist_ok=True)
        except (OSError, TypeError) as error:
            raise InputError(
                f"checkpoint is {running.checkpoint!r}: {error}. Give a folder."
            ) from error
        return cls(folder, running.resume, running.checkpoint_every)

    def path(self, job: Job) -> Path | None:
        return None if self.folder is None else self.folder / file_name(job.name)

    def has(self, job: Job) -> bool:
        return self._existing(job) is not None

    def check(self, job: Job) -> None:
        """Refuse a checkpoint that is not to be resumed, or is not of this fit."""
        path = self._existing(job)
        if path is None:
            return
        if not self.resume:
            raise InputError(
                f"{self.folder} holds the checkpoint of an earlier run. "
                "Go on from it with resume=True, or delete the folder to start again."
            )
        # `max_sweeps` says only where to stop, and changes no draw.
        earlier = read_identity(path) | {"max_sweeps": job.identity["max_sweeps"]}
        if changes := difference(earlier, job.identity):
            raise InputError(
                f"The checkpoint {path} is of a run with {changes}. "
                f"Resume with that run's data and settings, or delete {self.folder} to start again."
            )

    def load(self, job: Job) -> Run | None:
        """The run to resume, if any. One that had stopped short is reopened if it may now go on."""
        path = self._existing(job)
        if path is None or not self.resume:
            return None
        run = read(path)
        if run.finished and job.settings.goes_on(run.stopped_by, run.sweeps, run.thin):
            run.finished = False
            run.gave_up = False
            run.stopped_by = ""
        return run

    def save(self, job: Job, run: Run) -> float:
        """Returns the `time.monotonic()` at which to save again."""
        path = self.path(job)
        if path is None:
            return math.inf
        began = time.monotonic()
        try:
            write(path, run, job.identity)
        except InputError as error:  # a full disk should not cost the draws that are in memory
            warn(f"{error} The fit goes on without checkpoints.")
            return math.inf
        ended = time.monotonic()
        return ended + max(self.every, SLACK * (ended - began))

    def _existing(self, job: Job) -> Path | None:
        path = self.path(job)
        return path if path is not None and path.exists() else None


def file_name(name: str | None) -> str:
    """Of the checkpoint of the fit with this name, which may hold any characters."""
    return f"run-{digest(name)[:16]}.npz"
