"""Compressed files, and zip archives that hold one table. None may unpack without bound."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from types import ModuleType
from typing import IO, Any

from ..errors import InputError
from ..wording import plural, quoted
from .encoding import Opener
from .limits import check_unpacked

_COMPRESSED: dict[bytes, ModuleType] = {b"\x1f\x8b": gzip, rb"BZh[1-9]1AY": bz2, b"\xfd7zXZ": lzma}
_STEP = 2**20  # bytes unpacked between two checks, by judgement
# What travels with a table: the system's own files, and documentation.
_NO_TABLE = re.compile(
    r"(.*/)?(__macosx/.*|\..*|thumbs\.db|(read_?me|licen[sc]e|code_?book)[^/]*)"
    r"|.*(/|\.(pdf|docx?|rtf|md|html?|do|sps|sas|r))",
    re.IGNORECASE,
)


class _Bounded(io.RawIOBase):
    """A stream that is being unpacked. `check` is told how many bytes it has given."""

    def __init__(self, stream: IO[bytes], check: Callable[[int], None], *beneath: IO[bytes]):
        self._stream, self._check, self._beneath = stream, check, beneath
        self._n_bytes = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._stream.read(min(len(buffer), _STEP))
        self._n_bytes += len(block)
        self._check(self._n_bytes)
        buffer[: len(block)] = block
        return len(block)

    def readall(self) -> bytes:
        content = io.BytesIO()
        while block := self.read(_STEP):
            content.write(block)
        return content.getvalue()

    def tell(self) -> int:
        return self._n_bytes

    def close(self) -> None:
        for stream in (self._stream, *self._beneath):
            stream.close()
        super().close()


def unpacked(stored: Opener, name: str) -> Opener:
    """The bytes within gzip, bzip2 or xz; or the same, if they are not compressed."""
    with stored() as file:
        head = file.read(8)
    module = next((m for start, m in _COMPRESSED.items() if re.match(start, head)), None)
    if module is None:
        return stored

    def opener() -> IO[bytes]:
        packed = stored()

        def check(n_bytes: int) -> None:
            check_unpacked(name, n_bytes, packed.tell())

        return io.BufferedReader(_Bounded(module.open(packed), check, packed))

    return opener


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> IO[bytes]:
    def check(n_bytes: int) -> None:
        check_unpacked(name, n_bytes, member.compress_size * n_bytes / max(member.file_size, 1))

    if member.compress_type != zipfile.ZIP_DEFLATED:  # the only method that Python undoes in steps
        check(member.file_size)
    try:
        return io.BufferedReader(_Bounded(archive.open(member), check))
    except RuntimeError as error:  # a password, or a method of compression that Python lacks
        raise InputError(f"{name} cannot be opened ({error}). Unpack it first.") from error


def unzip(opener: Opener, name: str) -> tuple[Opener, str] | None:
    """The table's bytes and its suffix; None for a workbook, which is itself an archive."""
    with opener() as file:
        content = io.BytesIO(file.read())
    if not zipfile.is_zipfile(content) and not name.lower().endswith(".zip"):
        return None
    archive = zipfile.ZipFile(content)
    if "[Content_Types].xml" in archive.namelist():
        return None
    tables = [member for member in archive.namelist() if not _NO_TABLE.fullmatch(member)]
    if len(tables) != 1:
        raise InputError(
            f"{name} holds {plural(len(tables), 'file')} that may be a table, among "
            f"{quoted(archive.namelist()) or 'none'}. Unpack it, and give the path of the table."
        )

    table = archive.getinfo(tables[0])
    opener = unpacked(lambda: open_member(archive, table, name), name)
    return opener, PurePosixPath(table.filename).suffix.lower()
