"""A checkpoint on disk: a NumPy archive, written whole or not at all, which holds no objects.

`header` is JSON: the format, the run's identity, and how far it has got. The other arrays have a
leading axis for the chains, and are named `group.field`:

    chain   the fields of `Chain` but its state; and the score of each chain's best trial
    state   those of `State` but its tree
    tree    those of the tree
    trace   the draws that are kept
"""

import json
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..draws.convergence import Assessment
from ..draws.record import Json
from ..errors import InputError
from ..files import atomic_path
from ..trees.tree import Tree
from .identity import Identity
from .old_checkpoints import upgraded
from .rough_solutions import RoughSolution
from .run import Run

FORMAT = 3  # raise this when an older release would misread the file; see `old_checkpoints`

# The fields of `Run` that the header holds as they are.
_PLAIN = (
    *("warmup", "piloted", "restarts", "dropped", "thin", "next_check"),
    *("gave_up", "stopped_by", "finished", "effective", "seconds"),
)

Arrays: TypeAlias = dict[str, np.ndarray]


def write(path: Path, run: Run, identity: Identity) -> None:
    header = json.dumps(_header_of(run, identity))
    with atomic_path(path, overwrite=True) as temporary:
        np.savez(temporary, allow_pickle=False, header=np.array(header), **_arrays_of(run))


def read(path: Path) -> Run:
    header, arrays = _open(path, header_only=False)
    try:
        return _to_run(upgraded(header), arrays)
    except (KeyError, TypeError) as error:
        raise _damaged(path, error) from error


def read_identity(path: Path) -> Identity:
    """Which run a checkpoint is of. Unlike `read`, this does not import JAX."""
    header, _ = _open(path, header_only=True)
    return header["identity"]


def _header_of(run: Run, identity: Identity) -> Json:
    return {
        **{name: getattr(run, name) for name in _PLAIN},
        "warm": run.warmed_up,
        "room": run.most_draws,
        "leads": [end.to_json() for end in run.trial_ends],
        "rivals": [solution.to_json() for solution in run.pilot_solutions],
        "format": FORMAT,
        "identity": identity,
        "assessment": None if run.assessment is None else asdict(run.assessment),
    }


def _arrays_of(run: Run) -> Arrays:
    chain = run.chains._asdict()
    state = chain.pop("state")._asdict()
    tree = state.pop("tree")._asdict()
    chain["score"] = run.best_trial
    groups = {"chain": chain, "state": state, "tree": tree, "trace": run.trace}
    return {
        f"{group}.{name}": values
        for group, fields in groups.items()
        for name, values in fields.items()
        if values is not None  # such as the parameters of an extension that this model lacks
    }


def _to_run(header: Json, arrays: Arrays) -> Run:
    from ..inference.chunk import Chain
    from ..inference.state import State

    def group(name: str) -> dict:
        prefix = f"{name}."
        return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}

    chain = group("chain")
    score = chain.pop("score")
    state = State(tree=Tree(**group("tree")), **group("state"))
    assessment = header["assessment"]
    return Run(
        chains=Chain(state, **chain),
        best_trial=score,
        trace=group("trace") if header["warm"] else {},  # `upgraded` may send a run back to warm-up
        warmed_up=header["warm"],
        most_draws=header["room"],
        trial_ends=[RoughSolution.from_json(end) for end in header["leads"]],
        pilot_solutions=[RoughSolution.from_json(solution) for solution in header["rivals"]],
        assessment=None if assessment is None else Assessment(**assessment),
        **{name: header[name] for name in _PLAIN},
    )


def _open(path: Path, header_only: bool) -> tuple[Json, Arrays]:
    """Every checksum is tested, even of arrays that are not read."""
    try:
        with zipfile.ZipFile(path) as archive:
            if (bad := archive.testzip()) is not None:
                raise ValueError(f"{bad} fails its checksum")
        with np.load(path, allow_pickle=False) as archive:
            names = ["header"] if header_only else archive.files
            arrays = {name: archive[name] for name in names}
        header = json.loads(arrays.pop("header").item())
        file_format = header["format"]
    except Exception as error:  # a damaged archive can raise almost anything
        raise _damaged(path, error) from error
    if file_format not in range(1, FORMAT + 1):
        raise InputError(
            f"The checkpoint {path} has format {file_format}, and this version reads up to "
            f"{FORMAT}. Upgrade ddtlcm-jax to resume it."
        )
    return header, arrays


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"The checkpoint {path} is damaged ({error}). Delete it to start again.")
