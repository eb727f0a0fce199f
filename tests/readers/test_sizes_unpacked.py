"""Small files that unpack to something huge are refused early, and sound ones are still read."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile
from functools import partial

import openpyxl
import pytest
from surveys import as_text, assert_is_survey, read_survey, refused, survey

from ddtlcm_jax.data import read_responses
from ddtlcm_jax.readers import limits, sources, xlsx_parts

SHEET = "xl/worksheets/sheet1.xml"
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def zipped(content, method=zipfile.ZIP_DEFLATED):
    return archive_of({"diet.csv": content}, method)


def archive_of(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": partial(lzma.compress, preset=0),
    "zip": zipped,
    "zip of bzip2": partial(zipped, method=zipfile.ZIP_BZIP2),
    "zip of lzma": partial(zipped, method=zipfile.ZIP_LZMA),
    "gzip in zip": lambda content: zipped(gzip.compress(content)),
    "zip in gzip": lambda content: gzip.compress(zipped(content)),
}
every_packing = pytest.mark.parametrize("pack", PACKINGS.values(), ids=PACKINGS)


def parts_of(frame):
    frame.to_excel(book := io.BytesIO(), index=False)
    with zipfile.ZipFile(book) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def sheet(rows):
    return {SHEET: f'<worksheet xmlns="{MAIN}"><sheetData>{rows}</sheetData></worksheet>'}


@every_packing
def test_one_huge_line(write, pack):
    assert_is_survey(read_survey(write(pack(as_text().encode()))))
    with refused("diet.csv, line 3", "limit of 2,000,000 characters"):
        read_responses(write(pack(b"a,b\n0,1\n" + b"0" * (limits.MAX_LINE + 1))))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_huge_line_in_any_encoding(write, encoding):
    with refused("line 1", "limit of 2,000,000"):
        read_responses(write(("é," * limits.MAX_LINE).encode(encoding)))


def test_a_huge_row_of_short_lines(write):
    with refused("line 2", "limit of 2,000,000"):
        read_responses(write("a,b\n" + '"one\ntwo",' * (limits.MAX_LINE // 9)))


def test_too_many_columns(write):
    with refused("line 1 has 50,001 cells", "limit is 50,000"):
        read_responses(write(("0," * limits.MAX_COLUMNS + "1\n") * 3))


def test_a_wide_file_is_read_whole_though_few_rows_show_its_layout(write):
    header = ",".join(f"v{j}" for j in range(12_000))
    rows = [",".join([str(i % 2)] * 12_000) for i in range(60)]
    data = read_responses(write("\n".join([header, *rows])), items="v11999")
    assert data.codes[:, 0].tolist() == [0, 1] * 30


@every_packing
def test_a_file_that_unpacks_to_far_more_than_its_size(write, pack, monkeypatch):
    monkeypatch.setattr(limits, "ANY_UNPACKED", 1000)
    assert_is_survey(read_survey(write(pack(as_text().replace(",", ",   ").encode()))))
    for start in b"a,b\n", b"$FL2", b"X\n\0\0\0":  # text, and files that are held in memory
        with refused("diet.csv unpacks", "200 times its size"):
            read_responses(write(pack(start + b"0,1\n" * 500_000)))


def test_a_long_vector_of_rs_is_refused_by_its_stated_length(write):
    content = b"X\n" + struct.pack(">5i", 2, 0, 0, 16, limits.MAX_ROWS + 1)
    with refused("diet.rds has more rows than the limit"):
        read_responses(write(content, "diet.rds"))


HUGE_WORKBOOKS = {
    "rows": (lambda: sheet("<row/>" * (2**20 + 1)), "rows in a sheet.*1,048,576"),
    "a far row": (lambda: sheet('<row r="6000000"/>'), "rows in a sheet"),
    "cells": (lambda: sheet(f"<row/><row>{'<c/>' * (2**14 + 1)}</row><row/>"), "16,384 columns"),
    "gaps": (lambda: sheet('<row><c r="XFD1"/></row>' * 10_000), "gaps.*100,000,000"),
    "prefixed": (
        lambda: {SHEET: f'<x:worksheet xmlns:x="{MAIN}"><x:row>' + "<x:c/>" * 20_000},
        "16,384 columns",
    ),
    "a cell": (lambda: sheet(f"<row><c><v>{'1' * 10**6}</v></c></row>"), "a row that is larger"),
    "a text": (lambda: {"xl/sharedStrings.xml": "<sst><si><t>" + "a" * 10**6}, "a cell that is"),
    "texts": (lambda: {"xl/sharedStrings.xml": "<sst>" + "<si/>" * 10**6}, "no cell uses"),
    "styles": (lambda: {"xl/styles.xml": "<styleSheet>" + "<xf/>" * 10**6}, "styles"),
}


@pytest.mark.parametrize(("parts", "message"), HUGE_WORKBOOKS.values(), ids=HUGE_WORKBOOKS)
def test_a_huge_workbook_is_refused_before_it_is_parsed(write, monkeypatch, parts, message):
    monkeypatch.setattr(xlsx_parts, "MAX_XML_BYTES", 500_000)
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    with pytest.raises(ValueError, match=f"diet.xlsx has.*{message}"):
        read_responses(write(archive_of(parts_of(survey()) | parts()), "diet.xlsx"))


def test_the_largest_sheets_that_excel_holds_pass():
    longest = "<row/>" * (2**20 - 1) + f'<row r="{2**20}"/><rowBreaks/>'
    widest = f"<row>{'<c/>' * 2**14}</row>" * 5 + "<conditionalFormatting/>"
    for rows in longest, widest:
        content = archive_of(sheet(rows))
        assert xlsx_parts.checked(content, "diet.xlsx") == content


def test_strict_open_xml(write):
    strict = {
        name: text.replace(MAIN, "http://purl.oclc.org/ooxml/spreadsheetml/main")
        .replace(
            "http://schemas.openxmlformats.org/officeDocument/2006/relationships",
            "http://purl.oclc.org/ooxml/officeDocument/relationships",
        )
        .replace("<workbook ", '<workbook conformance="strict" ')
        for name, text in parts_of(survey()).items()
    }
    assert "purl.oclc.org" in strict[SHEET]
    assert_is_survey(read_survey(write(archive_of(strict), "diet.xlsx")))


def test_too_little_memory_for_a_file_names_the_file(write, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(sources, "open_text", exhausted)
    with refused("not enough memory to read", "diet.csv"):
        read_survey(write(as_text()))
