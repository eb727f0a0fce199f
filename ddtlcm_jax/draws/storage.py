"""fit.nc: a whole result in one netCDF file, which ArviZ opens too. See docs/files.md."""

import io
import json
import zlib
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..errors import InputError
from ..files import atomic_path
from ..models.parameters import unflatten
from ..options import PathLike
from ..survey.design import Design
from ..survey.people import People
from ..survey.recipe import Recipe
from ..survey.responses import Responses
from . import arviz_groups
from .draws import Draws
from .quantities import coordinates
from .result import Result

FORMAT = 3  # raise this when an older release would misread the file; keep reading older formats
OWN = "ddtlcm"  # the group for what ArviZ has no place for
DERIVED = ("log_likelihood/responses", "posterior/tree_cov")  # written for other readers only
GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data", OWN)


def save(result: Result, path: PathLike, overwrite: bool = False) -> None:
    with atomic_path(path, overwrite) as temporary:
        # Built in memory first: HDF5 does not recover cleanly from a full disk.
        temporary.write_bytes(_encode(result).getbuffer())


def load(path: PathLike) -> Result:
    """Read a saved fit, or the fit.nc of a results folder."""
    path = Path(path).expanduser()
    try:
        if path.is_dir():
            inner = [] if (path / "fit.nc").exists() else sorted(path.glob("*/fit.nc"))
            if inner:
                raise InputError(
                    f"{path} holds folders of fits. Give one, such as {inner[0].parent}."
                )
            path /= "fit.nc"
        with path.open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give a saved fit, or the folder of its results."
        ) from error
    if signature != b"\x89HDF":
        raise _foreign(path)
    try:
        return _decode(_read(path))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise InputError(
            f"{path} is damaged or incomplete ({error}). Copy it again, or repeat the fit."
        ) from error


def _encode(result: Result) -> io.BytesIO:
    import h5netcdf
    import h5py

    groups, labels = arviz_groups.groups(result), coordinates(result)
    groups[OWN] = {"metadata": (("byte",), np.frombuffer(_metadata(result).encode(), np.uint8))}
    if result.draws.tree is not None:
        for name, values in result.draws.tree._asdict().items():
            groups[OWN][name] = (*arviz_groups.SAMPLE, "divergence"), values
    arrays = {f"{name}/{key}": x for name, group in groups.items() for key, (_, x) in group.items()}

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs["ddtlcm_format"] = FORMAT
        file.attrs["ddtlcm_version"] = np.bytes_(__version__)  # of fixed length: see `_read`
        file.attrs["ddtlcm_checksum"] = np.bytes_(_checksum(arrays))
        for name, variables in groups.items():
            group = file.create_group(name)
            group.attrs.update(arviz_groups.attributes(result))
            for dims, values in variables.values():
                for dim, size in zip(dims, values.shape, strict=True):
                    if dim not in group.dimensions:
                        group.dimensions[dim] = size
            for dim in filter(labels.__contains__, group.dimensions):
                if labels[dim].dtype.kind == "i":
                    group.create_variable(dim, (dim,), data=labels[dim])
                else:  # HDF5 text holds no NUL or lone surrogate; the metadata has it exactly
                    text = [x.encode(errors="replace").replace(b"\0", b"?") for x in labels[dim]]
                    group.create_variable(dim, (dim,), h5py.string_dtype())[:] = text
            for key, (dims, values) in variables.items():
                group.create_variable(key, dims, data=values)
    return buffer


def _metadata(result: Result) -> str:
    data = {field.name: getattr(result.data, field.name) for field in fields(Responses)}
    del data["codes"], data["later"]
    data["design"] = data["design"] and asdict(data["design"])
    data["reading"] = data.pop("recipe").to_json()
    data["ids"] = data.pop("people").ids
    selection = None
    if result.selection is not None:
        selection = [
            {"name": name, "dtype": str(column.dtype), "values": column.tolist()}
            for name, column in result.selection.items()
        ]
    content = {
        "data": data,
        "chosen": result.chosen,
        "run": result.run,
        "diagnostics": result.diagnostics,
        "class_names": result.class_names,
        "selection": selection,
    }
    return json.dumps(content, default=lambda x: None if x is pd.NA else x.tolist())


def _read(path: Path) -> dict[str, np.ndarray]:
    """The arrays that a result is rebuilt from, by `group/variable`.

    Nothing of variable length is read, such as labels or the links to dimensions: HDF5 keeps those
    in a heap with no checksum, where damage can make it loop for ever.
    """
    import h5py

    # Through a Python file, which HDF5 does not lock.
    with path.open("rb") as handle, h5py.File(handle, "r") as file:
        if "ddtlcm_format" not in file.attrs:
            raise _foreign(path)
        if (found := np.asarray(file.attrs["ddtlcm_format"]).item()) > FORMAT:
            raise InputError(
                f"{path} has format {found}, from ddtlcm-jax {_text(file, 'ddtlcm_version')}. "
                f"This is {__version__}, which reads formats up to {FORMAT}. "
                "Upgrade ddtlcm-jax to open it."
            )
        arrays = {
            f"{name}/{key}": file[name][key][...]
            for name in GROUPS
            if name in file
            for key in file[name]
            if f"{name}/{key}" not in DERIVED and not file[name][key].is_scale
        }
        if _checksum(arrays) != _text(file, "ddtlcm_checksum"):
            raise ValueError("its checksum does not match")
    return arrays


def _text(file: Any, attribute: str) -> str:
    return str(np.asarray(file.attrs[attribute], str).item())


def _decode(arrays: dict[str, np.ndarray]) -> Result:
    content = json.loads(arrays[f"{OWN}/metadata"].tobytes())
    described = content["data"]
    design = described.pop("design", None)  # format 1 had none, and keeps its posterior's intervals

    def group(name: str) -> dict[str, np.ndarray]:
        return {key.partition("/")[2]: x for key, x in arrays.items() if key.startswith(name)}

    data = Responses(
        codes=arrays["observed_data/responses"],
        later=arrays.get("observed_data/later_responses"),
        design=design and Design(**{name: _tuples(value) for name, value in design.items()}),
        people=People(np.array(described.pop("ids"), str), **group("constant_data")),
        recipe=Recipe.from_json(described.pop("reading")),
        membership=np.array(described.pop("membership"), bool),
        **{name: _tuples(value) for name, value in described.items()},
    )
    stats = group("sample_stats")
    if "chosen" not in content:
        content, stats = _upgraded(content, stats)
    draws = Draws(**unflatten(group("posterior") | group(OWN)), z=None, stats=stats)
    selection = None
    if content["selection"] is not None:
        selection = pd.DataFrame(
            {c["name"]: pd.Series(c["values"], dtype=c["dtype"]) for c in content["selection"]}
        )
    return Result(
        data=data,
        draws=draws,
        run=content["run"],
        diagnostics=content["diagnostics"],
        class_names=tuple(content["class_names"]),
        selection=selection,
        chosen=content["chosen"],
    )


def _upgraded(content: dict[str, Any], stats: dict[str, np.ndarray]) -> tuple[dict, dict]:
    """Formats 1 and 2 put whole chains in solutions, and had no intervals for their shares."""
    run, diagnostics = content["run"], content["diagnostics"]
    solution = np.ones(stats["lp"].shape, np.int8)
    for n, mode in enumerate(diagnostics["modes"], 1):
        solution[mode["chains"]] = n
        mode |= {"mass_lower": None, "mass_upper": None}
    run["stopped_by"] = ""
    if run["draws"] is None and not diagnostics["converged"]:
        run["stopped_by"] = "patience" if diagnostics.get("gave_up") else "budget"
    return content | {"chosen": None}, stats | {"solution": solution}


def _checksum(arrays: dict[str, np.ndarray]) -> str:
    crc = 0
    for name in sorted(arrays.keys() - DERIVED):
        crc = zlib.crc32(np.ascontiguousarray(arrays[name]).ravel().view(np.uint8).data, crc)
    return f"{crc:08x}"


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _foreign(path: Path) -> InputError:
    return InputError(
        f"{path} is not a saved fit. Give a file made by fit.save(), or the fit.nc of a results "
        "folder."
    )
