"""A zip archive that holds one table."""

import io
import re
import zipfile
from pathlib import PurePosixPath
from typing import IO

from ..errors import InputError
from ..wording import plural, quoted
from .encoding import Opener

# What travels with a table: the system's own files, and documentation.
_NO_TABLE = re.compile(
    r"(.*/)?(__macosx/.*|\..*|thumbs\.db|(read_?me|licen[sc]e|code_?book)[^/]*)"
    r"|.*(/|\.(pdf|docx?|rtf|md|html?|do|sps|sas|r))",
    re.IGNORECASE,
)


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

    def member() -> IO[bytes]:
        try:
            return archive.open(tables[0])
        except RuntimeError as error:  # a password, or a method of compression that Python lacks
            raise InputError(f"{name} cannot be opened ({error}). Unpack it first.") from error

    return member, PurePosixPath(tables[0]).suffix.lower()
