"""Save a run whole or not at all, and take it up again only if it is this very fit."""

import json
import time
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..draws.convergence import Assessment
from ..errors import InputError, warn
from ..files import atomic_path
from ..options import Running
from ..trees.tree import Tree
from .identity import difference, digest
from .job import Job
from .leads import Lead

if TYPE_CHECKING:
    from .run import Run

FORMAT = 3
SLACK = 9  # however large the run, it samples this many times as long as it saves
_COUNTERS = (
    *("warmup", "piloted", "restarts", "dropped", "warm", "thin", "room", "next_check"),
    *("gave_up", "stopped_by", "finished", "effective", "seconds"),
)
_LEADS = ("leads", "rivals")
_CONFINED = (
    "The checkpoint is from a version that held its chains inside one of several solutions. Those "
    "draws are not of the posterior, so they count as warm-up, and sampling begins again."
)


@dataclass
class Checkpoints:
    """A folder with one file for each fit. A file is a NumPy archive, which holds no objects."""

    folder: Path | None = None
    resume: bool = False
    every: float = Running.checkpoint_every

    @classmethod
    def of(cls, running: Running) -> "Checkpoints":
        if (folder := running.checkpoint) is None:
            return cls()
        try:
            path = Path(folder).expanduser()
            path.mkdir(parents=True, exist_ok=True)
        except (OSError, TypeError) as error:
            raise InputError(f"checkpoint is {folder!r}: {error}. Give a folder.") from error
        return cls(path, running.resume, running.checkpoint_every)

    def path(self, job: Job) -> Path | None:
        return self.folder and self.folder / file_name(job.name)

    def check(self, job: Job) -> None:
        """Refuse a checkpoint that is not to be resumed, or is not of this fit."""
        path = self.path(job)
        if path is None or not path.exists():
            return
        if not self.resume:
            raise InputError(
                f"{self.folder} holds the checkpoint of an earlier run. "
                "Go on from it with resume=True, or delete the folder to start again."
            )
        # `max_sweeps` says only where to stop, and changes no draw.
        earlier = _read(path, "header")[0]["identity"] | {"max_sweeps": job.identity["max_sweeps"]}
        if changes := difference(earlier, job.identity):
            raise InputError(
                f"The checkpoint {path} is of a run with {changes}. "
                f"Resume with that run's data and settings, or delete {self.folder} to start again."
            )

    def load(self, job: Job) -> "Run | None":
        path = self.path(job)
        if path is None or not self.resume or not path.exists():
            return None
        run = read(path)
        if run.finished and job.settings.goes_on(run.stopped_by, run.sweeps, run.thin):
            run.finished, run.gave_up, run.stopped_by = False, False, ""
        return run

    def save(self, job: Job, run: "Run") -> float:
        """Returns the time at which to save again."""
        began, path = time.monotonic(), self.path(job)
        if path is None:
            return np.inf
        try:
            write(path, run, job.identity)
        except InputError as error:  # a full disk should not cost the draws that are in memory
            warn([f"{error} The fit goes on without checkpoints."])
            return np.inf
        return time.monotonic() + max(self.every, SLACK * (time.monotonic() - began))


def file_name(name: str | None) -> str:
    """Of the checkpoint of the fit with this name."""
    return f"run-{digest(name)[:16]}.npz"


def write(path: Path, run: "Run", identity: dict[str, Any]) -> None:
    header = {name: getattr(run, name) for name in _COUNTERS} | {
        **{name: [lead.to_json() for lead in getattr(run, name)] for name in _LEADS},
        "format": FORMAT,
        "identity": identity,
        "assessment": run.assessment and asdict(run.assessment),
    }
    chain = run.chains._asdict()
    state = chain.pop("state")._asdict()
    tree = state.pop("tree")._asdict()
    groups = {
        "chain": chain | {"score": run.score},
        "state": state,
        "tree": tree,
        "trace": run.trace,
    }
    arrays = {
        f"{g}.{name}": x
        for g, group in groups.items()
        for name, x in group.items()
        if x is not None
    }
    with atomic_path(path, overwrite=True) as temporary:
        np.savez(temporary, allow_pickle=False, header=np.array(json.dumps(header)), **arrays)


def read(path: Path) -> "Run":
    from ..inference.chunk import Chain
    from ..inference.state import State
    from .run import Run

    header, arrays = _read(path, "")

    def group(prefix: str) -> dict[str, np.ndarray]:
        return {n.removeprefix(prefix): x for n, x in arrays.items() if n.startswith(prefix)}

    try:
        chain = group("chain.")
        score = chain.pop("score")
        chains = Chain(State(tree=Tree(**group("tree.")), **group("state.")), **chain)  # type: ignore[arg-type]
        header = _upgraded(header)
        assessment = header["assessment"] and Assessment(**header["assessment"])
        counters: dict[str, Any] = {name: header[name] for name in _COUNTERS}
        counters |= {name: list(map(Lead.from_json, header[name])) for name in _LEADS}
    except (KeyError, TypeError) as error:
        raise _damaged(path, error) from error
    trace = group("trace.") if counters["warm"] else {}
    return Run(chains, score, trace, assessment=assessment, **counters)


def _upgraded(header: dict[str, Any]) -> dict[str, Any]:
    """The header of an earlier format, as this one has it."""
    if header["format"] == 1:
        none: dict[str, list] = {"dropped": [], "leads": [], "solutions": []}
        header = header | none | {"effective": False, "gave_up": False}
    if header["format"] <= 2:
        header = header | {"piloted": header["warm"], "room": 0, "rivals": [], "stopped_by": ""}
        if header["finished"] and header["assessment"] and not header["assessment"]["converged"]:
            header["stopped_by"] = "patience" if header["gave_up"] else "budget"
        if len(header["solutions"]) > 1:  # go back to the pilot runs, with those as their leads
            warn([_CONFINED] if header["warm"] else [])
            header |= dict.fromkeys(("piloted", "warm", "finished", "gave_up"), False)
            header |= {"leads": header["solutions"], "next_check": 0, "assessment": None}
            header["stopped_by"] = ""
    return header


def _read(path: Path, prefix: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header, and the arrays whose names start with `prefix`. Every checksum is tested."""
    try:
        with zipfile.ZipFile(path) as archive:
            if (bad := archive.testzip()) is not None:
                raise ValueError(f"{bad} fails its checksum")
        with np.load(path, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files if name.startswith(prefix)}
        header = json.loads(arrays.pop("header").item())
        version = header["format"]
    except Exception as error:  # a damaged archive can raise almost anything
        raise _damaged(path, error) from error
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"The checkpoint {path} has format {version}, and this version reads up to {FORMAT}. "
            "Upgrade ddtlcm-jax to resume it."
        )
    return header, arrays


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"The checkpoint {path} is damaged ({error}). Delete it to start again.")
