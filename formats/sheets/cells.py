"""The cells of a text file or a workbook, before any meaning is given to them."""

from __future__ import annotations

import codecs
import csv
import io
import os
import re
from dataclasses import dataclass

from osgeo import gdal

from ...core.cancel import checkpoint
from ...core.errors import InputError

#: About a million trees.
MOST_BYTES = 100_000_000
WORKBOOK = "workbook"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Cells:
    """The rows that hold anything, each with its line number, and the separator or `WORKBOOK`."""

    rows: list[Row]
    separator: str
    sheet: str = ""


def read_bytes(path: str) -> bytes:
    try:
        if os.path.getsize(path) > MOST_BYTES:
            raise InputError(f"{path} is over {MOST_BYTES // 10**6} MB, too large for a sheet. Split it.")
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Give the path of a CSV or xlsx file.") from error


def is_workbook(content: bytes) -> bool:
    return content.startswith(_WORKBOOK_STARTS)


def decode(content: bytes, path: str, encoding: str = "") -> tuple[str, bool]:
    """Return the text, and whether its encoding had to be guessed as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if not encoding and max(even, odd) > len(content[:400]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text, guessed = content.decode(encoding or "utf-8"), False
    except LookupError as error:
        raise InputError(f"There is no encoding {encoding}. Give one such as utf-8 or cp1250.") from error
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding}. Save it again as CSV in UTF-8.") from error
        text, guessed = content.decode("cp1252", errors="replace"), True
    text = text.rstrip("\0").translate(_INVISIBLE)
    if "\0" in text:
        raise InputError(f"{path} is neither text nor a workbook. Save the sheet as CSV or xlsx.")
    return text, guessed


def split(text: str, separator: str, path: str) -> Cells:
    """Cut text into cells. A space as the separator stands for any run of spaces."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            checkpoint()
            if any(cells := [cell.strip() for cell in cells]) and not re.fullmatch("sep=.?", cells[0]):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} of {path} cannot be read ({error}). Look for an unclosed quote.") from error
    return Cells(rows, separator)


def workbook_sheets(path: str) -> list[Cells]:
    """Read every sheet of an xlsx, ods or xls file, with formulas as their stored results."""
    options = {
        f"OGR_{kind}_{name}": value
        for kind in ("XLSX", "ODS", "XLS")
        for name, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
    }
    try:
        for name, value in options.items():
            gdal.SetThreadLocalConfigOption(name, value)
        book = gdal.OpenEx(os.path.abspath(path), gdal.OF_VECTOR, allowed_drivers=["XLSX", "ODS", "XLS"])
        sheets = []
        for layer in map(book.GetLayer, range(book.GetLayerCount())):
            rows = []
            for feature in layer:
                checkpoint()
                cells = [feature.GetFieldAsString(index) for index in range(feature.GetFieldCount())]
                if any(cells := [cell.translate(_INVISIBLE).strip() for cell in cells]):
                    rows.append((feature.GetFID(), cells))
            sheets.append(Cells(rows, WORKBOOK, layer.GetName()))
        return sheets
    except (RuntimeError, AttributeError) as error:
        raise InputError(
            f"{path} cannot be read as a workbook. Save it again, without a password, under a name ending in .xlsx."
        ) from error
    finally:
        for name in options:
            gdal.SetThreadLocalConfigOption(name, None)
