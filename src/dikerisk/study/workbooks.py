"""The rows of the sheets of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from dikerisk import limits
from dikerisk.problems import Problems, listing
from dikerisk.study import rows

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_sheets(content: bytes, label: str, problems: Problems) -> dict[str, list[rows.Row]] | None:
    """The rows that hold anything, by sheet. None if the workbook is refused."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(_ZIP) and _is_too_large(content):
            problems.refuse(label, "", "the workbook is too large. Clear its unused cells, or save the table as CSV.")
            return None
        if content.startswith(_ZIP) and (errors := _error_cells(content)):
            problems.notice(label, "", f"The cells {listing(errors)} show an error, and were read as empty.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return {
            name: list(rows.sheet_rows(book.get_sheet_by_name(name).to_python(skip_empty_area=False)))
            for name in book.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, ValueError) as error:
        problems.refuse(label, "", f"the file cannot be read as a workbook ({error}). Save it again, or as CSV.")
        return None


def _sheet_texts(content: bytes) -> Iterator[bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                yield archive.read(name)


def _is_too_large(content: bytes) -> bool:
    """A sheet is unpacked as a full rectangle, so that one stray cell far away takes all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.TABLE_BYTES:
            return True
    for text in _sheet_texts(content):
        last_row, letters = 0, b""
        for cell in re.finditer(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>/]*>', text):
            last_row = max(last_row, int(cell[2]))
            letters = max(letters, cell[1], key=lambda column: (len(column), column))
        width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
        if last_row * width > 4 * limits.TABLE_ROWS:
            return True
    return False


def _error_cells(content: bytes) -> list[str]:
    """The cells that show #DIV/0! or the like, which the sheet's reader passes on as blanks."""
    return [cell.decode() for text in _sheet_texts(content) for cell in re.findall(rb'<c r="(\w+)"[^>]* t="e"', text)]
