"""fit.nc: a whole result in one netCDF file, which ArviZ opens too. See docs/files.md.

Arrays are in ArviZ's groups, and all else is JSON (`metadata`). Nothing is pickled.
"""

import io
import json
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .. import __version__
from ..errors import InputError
from ..files import atomic_path
from ..models.parameters import unflatten
from ..options import PathLike
from . import arviz_groups, legacy, metadata
from .draws import Draws
from .quantities import coordinates
from .result import Result

if TYPE_CHECKING:
    import h5netcdf
    import h5py

FORMAT = 3  # raise this when an older release would misread the file; keep reading older formats
HDF5_SIGNATURE = b"\x89HDF"  # how a netCDF-4 file begins
EXTRAS = "ddtlcm"  # the group for what ArviZ has no place for: the trees and the metadata
GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data", EXTRAS)  # that are read
DERIVED = ("log_likelihood/responses", "posterior/tree_cov")  # written for other readers only

Arrays: TypeAlias = dict[str, np.ndarray]  # by `group/variable`


def save(result: Result, path: PathLike, overwrite: bool = False) -> None:
    with atomic_path(path, overwrite) as temporary:
        # Built in memory first: HDF5 does not recover cleanly from a full disk.
        temporary.write_bytes(_to_netcdf(result).getbuffer())


def load(path: PathLike) -> Result:
    """Read a saved fit, or the fit.nc of a results folder."""
    file = _find(Path(path).expanduser())
    try:
        return _to_result(*_read(file))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise InputError(
            f"{file} is damaged or incomplete ({error}). Copy it again, or repeat the fit."
        ) from error


def _to_netcdf(result: Result) -> io.BytesIO:
    import h5netcdf

    groups = arviz_groups.groups(result) | {EXTRAS: _extras(result)}
    arrays = {
        f"{group}/{variable}": values
        for group, variables in groups.items()
        for variable, (_, values) in variables.items()
    }
    labels = coordinates(result)

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs["ddtlcm_format"] = FORMAT
        file.attrs["ddtlcm_version"] = np.bytes_(__version__)  # of fixed length: see `_read`
        file.attrs["ddtlcm_checksum"] = np.bytes_(_checksum(arrays))
        for name, variables in groups.items():
            group = file.create_group(name)
            group.attrs.update(arviz_groups.attributes(result))
            _write_group(group, variables, labels)
    return buffer


def _extras(result: Result) -> arviz_groups.Group:
    text = np.frombuffer(metadata.to_text(result).encode(), np.uint8)
    variables: arviz_groups.Group = {"metadata": (("byte",), text)}
    if result.draws.tree is not None:
        for name, values in result.draws.tree._asdict().items():
            variables[name] = (*arviz_groups.SAMPLE, "divergence"), values
    return variables


def _write_group(
    group: "h5netcdf.Group", variables: arviz_groups.Group, labels: dict[str, np.ndarray]
) -> None:
    """Its dimensions, the labels along those that have some, and then its variables."""
    for dims, values in variables.values():
        for dim, size in zip(dims, values.shape, strict=True):
            if dim not in group.dimensions:
                group.dimensions[dim] = size
    for dim in group.dimensions:
        if dim in labels:
            _write_labels(group, dim, labels[dim])
    for name, (dims, values) in variables.items():
        group.create_variable(name, dims, data=values)


def _write_labels(group: "h5netcdf.Group", dim: str, labels: np.ndarray) -> None:
    import h5py

    if labels.dtype.kind == "i":
        group.create_variable(dim, (dim,), data=labels)
        return
    # HDF5's text holds no NUL or lone surrogate. The metadata has every label exactly.
    text = [label.encode(errors="replace").replace(b"\0", b"?") for label in labels]
    group.create_variable(dim, (dim,), h5py.string_dtype())[:] = text


def _find(path: Path) -> Path:
    """The file that the user means, once it is known to be readable and to be HDF5."""
    try:
        if path.is_dir():
            if not (path / "fit.nc").exists() and (inner := sorted(path.glob("*/fit.nc"))):
                raise InputError(
                    f"{path} holds folders of fits. Give one, such as {inner[0].parent}."
                )
            path /= "fit.nc"
        with path.open("rb") as file:
            signature = file.read(len(HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give a saved fit, or the folder of its results."
        ) from error
    if signature != HDF5_SIGNATURE:
        raise _not_a_fit(path)
    return path


def _read(path: Path) -> tuple[int, Arrays]:
    """The file's format, and the arrays that a result is rebuilt from.

    Nothing of variable length is read, such as labels or the links to dimensions: HDF5 keeps those
    in a heap with no checksum, where damage can make it loop for ever.
    """
    import h5py

    # Through a Python file, which HDF5 does not lock.
    with path.open("rb") as handle, h5py.File(handle, "r") as file:
        if "ddtlcm_format" not in file.attrs:
            raise _not_a_fit(path)
        file_format = np.asarray(file.attrs["ddtlcm_format"]).item()
        if file_format > FORMAT:
            raise InputError(
                f"{path} has format {file_format}, from ddtlcm-jax "
                f"{_text(file, 'ddtlcm_version')}. This is {__version__}, which reads formats up "
                f"to {FORMAT}. Upgrade ddtlcm-jax to open it."
            )
        arrays = {}
        for group in GROUPS:
            if group not in file:
                continue
            for variable in file[group]:
                name = f"{group}/{variable}"
                if name not in DERIVED and not file[name].is_scale:  # a scale holds labels
                    arrays[name] = file[name][...]
        if _checksum(arrays) != _text(file, "ddtlcm_checksum"):
            raise ValueError("its checksum does not match")
    return file_format, arrays


def _text(file: "h5py.File", attribute: str) -> str:
    return str(np.asarray(file.attrs[attribute], str).item())


def _to_result(file_format: int, arrays: Arrays) -> Result:
    stored = json.loads(arrays[f"{EXTRAS}/metadata"].tobytes())
    if file_format < 3:
        legacy.to_format_3(stored, arrays)

    def group(name: str) -> dict[str, np.ndarray]:
        prefix = f"{name}/"
        return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}

    data = metadata.to_responses(stored, group("observed_data"), group("constant_data"))
    parameters = unflatten(group("posterior") | group(EXTRAS))
    draws = Draws(**parameters, z=None, stats=group("sample_stats"))
    return metadata.to_result(stored, data, draws)


def _checksum(arrays: Arrays) -> str:
    """The CRC-32 of the arrays that a result is rebuilt from, in the order of their names."""
    crc = 0
    for name in sorted(arrays.keys() - DERIVED):
        crc = zlib.crc32(np.ascontiguousarray(arrays[name]).ravel().view(np.uint8).data, crc)
    return f"{crc:08x}"


def _not_a_fit(path: Path) -> InputError:
    return InputError(
        f"{path} is not a saved fit. Give a file made by fit.save(), or the fit.nc of a results "
        "folder."
    )
