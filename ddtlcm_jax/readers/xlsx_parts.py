"""The XML parts of an .xlsx file, before openpyxl sees them.

That library takes some microseconds and hundreds of bytes for each element, and holds a whole row
at a time. So the parts are first measured, by counting tags in their bytes.
"""

import io
import re
import shutil
import zipfile
from collections.abc import Iterator
from typing import IO, NamedTuple

from openpyxl.utils import column_index_from_string

from ..errors import InputError
from .archives import open_member
from .limits import MAX_GAPS, MAX_SHEET_COLUMNS, MAX_SHEET_ROWS, MAX_XML_BYTES, check_unpacked

# No row with too many cells fits in one block, since the shortest cell is <c/>.
_BLOCK = 4 * MAX_SHEET_COLUMNS
_LONGEST_TAG = 1000  # bytes, by judgement
_SPARE_TEXTS = 100_000  # that no cell uses any more, by judgement
_ROOT = re.compile(rb"<(\w+:|)(\w+)")  # the first element's prefix and name
_ROW_NUMBER = re.compile(rb"""[^>]*?\br=["']([0-9]{1,18})""")
_FAR_COLUMN = re.compile(rb' r="([A-Z]{3})[0-9]')  # of a cell past the 702nd, ZZ
# By their root elements, the parts that openpyxl holds whole.
_HELD_WHOLE = b"Types Relationships workbook styleSheet theme coreProperties Properties".split()
# Strict Open XML differs from the usual kind, for a table of cells, only in these two names.
_USUAL_NAMESPACES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": (
        b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    ),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}


class _Counts(NamedTuple):
    cells: int = 0
    texts: int = 0  # in the list that the cells share


def checked(content: bytes, name: str) -> bytes:
    """The workbook as openpyxl can read it, if it is within the limits."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        n_cells = n_texts = n_bytes = 0
        for part in archive.infolist():
            with open_member(archive, part, name) as file:
                counts = _measure(file, part.file_size, name)
            n_cells, n_texts = n_cells + counts.cells, n_texts + counts.texts
            n_bytes += part.file_size
            check_unpacked(name, n_bytes, len(content))
        if n_texts > n_cells + _SPARE_TEXTS:
            raise _too_much(name, "more texts that no cell uses", f"{_SPARE_TEXTS:,}")
        is_strict = "_rels/.rels" in archive.namelist() and any(
            namespace in archive.read("_rels/.rels") for namespace in _USUAL_NAMESPACES
        )
        return _as_usual(archive) if is_strict else content


def _measure(file: IO[bytes], size: int, name: str) -> _Counts:
    head = file.read(_BLOCK)
    root = _ROOT.search(head)
    prefix, element = root.groups() if root else (b"", b"")
    if element == b"worksheet":
        return _Counts(cells=_count_cells(_blocks(head, file), prefix, name))
    if element == b"sst":
        return _Counts(texts=_count_texts(_blocks(head, file), prefix, name))
    if element in _HELD_WHOLE:
        _check_bytes(name, size, "a list of styles or settings")
    return _Counts()


def _count_cells(blocks: Iterator[bytes], prefix: bytes, name: str) -> int:
    """No fewer than a sheet has. One that Excel itself could not hold is refused."""
    row_tag, cell_tag = _opening(prefix + b"row"), _opening(prefix + b"c")
    n_rows = n_cells = n_gaps = 0
    row_cells = row_bytes = 0  # so far, of the row that runs on from one block into the next
    for block in blocks:
        rest_of_row, *rows = row_tag.split(block)
        row_cells += len(cell_tag.findall(rest_of_row))
        row_bytes += len(rest_of_row)
        if row_cells > MAX_SHEET_COLUMNS:
            raise _too_much(name, "more cells in a row", f"{MAX_SHEET_COLUMNS:,} columns")
        _check_bytes(name, row_bytes, "a row")
        if rows:
            row_cells, row_bytes = len(cell_tag.findall(rows[-1])), len(rows[-1])
            numbered = _ROW_NUMBER.match(rows[-1])  # empty rows are left out of the file
            n_rows = max(n_rows + len(rows), int(numbered[1]) if numbered else 0)
        if n_rows > MAX_SHEET_ROWS:
            raise _too_much(name, "more rows in a sheet", f"{MAX_SHEET_ROWS:,}")
        if _FAR_COLUMN.search(block):
            n_gaps += sum(_count_gaps(row, cell_tag) for row in rows)
        if n_gaps > MAX_GAPS:
            raise _too_much(name, "more gaps before cells far to the right", f"{MAX_GAPS:,}")
        n_cells += block.count(b"<" + prefix + b"c")
    return n_cells


def _count_gaps(row: bytes, cell_tag: re.Pattern[bytes]) -> int:
    """The cells left out of a row that reaches a far column, as one stray format can make it."""
    far = _FAR_COLUMN.findall(row)
    return column_index_from_string(far[-1].decode()) - len(cell_tag.findall(row)) if far else 0


def _count_texts(blocks: Iterator[bytes], prefix: bytes, name: str) -> int:
    n_texts = text_bytes = 0
    for block in blocks:
        n_begun = block.count(b"<" + prefix + b"si")
        n_texts += n_begun
        text_bytes = 0 if n_begun else text_bytes + len(block)
        _check_bytes(name, text_bytes, "a cell")
    return n_texts


def _opening(element: bytes) -> re.Pattern[bytes]:
    return re.compile(b"<" + element + rb"[\s/>]")


def _blocks(head: bytes, file: IO[bytes]) -> Iterator[bytes]:
    """All of a part, cut only where a tag begins."""
    block = head
    while more := file.read(_BLOCK - _LONGEST_TAG):
        cut = block.rfind(b"<", -_LONGEST_TAG)
        if cut < 0:
            cut = len(block)
        yield block[:cut]
        block = block[cut:] + more
    yield block


def _as_usual(strict: zipfile.ZipFile) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as usual:
        for part in strict.namelist():
            with strict.open(part) as source, usual.open(part, "w", force_zip64=True) as copy:
                # A sheet declares its namespaces at the top; a list of parts names them throughout.
                head = source.read(MAX_XML_BYTES)
                for namespace, usual_namespace in _USUAL_NAMESPACES.items():
                    head = re.sub(rb"""(?<==["'])""" + re.escape(namespace), usual_namespace, head)
                copy.write(head)
                shutil.copyfileobj(source, copy)
    return content.getvalue()


def _check_bytes(name: str, n_bytes: int, what: str) -> None:
    if n_bytes > MAX_XML_BYTES:
        raise _too_much(name, f"{what} that is larger", f"{MAX_XML_BYTES // 10**6} MB")


def _too_much(name: str, what: str, limit: str) -> InputError:
    return InputError(
        f"{name} has {what} than the limit of {limit} for a workbook. Export the table alone, "
        "as CSV, with one row a person."
    )
