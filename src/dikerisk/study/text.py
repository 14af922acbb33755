"""Finds the files that a study names, and decodes text as editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path

from dikerisk import limits
from dikerisk.problems import Problems, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has its accents one or two at a time. Other alphabets, and stretches of UTF-8, look otherwise.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|(?:[\x81-\x90][@-~]){2}")


def full_path(path: str, folder: Path | None) -> Path:
    """A path as the study writes it, with either kind of separator, from the study's folder."""
    return (folder or Path()) / path.replace("\\", "/")


def find_file(path: str, folder: Path | None, problems: Problems) -> Path | None:
    full = full_path(path, folder)
    try:
        if full.is_file():
            return full
        if "://" in path:
            text = "only files on disk are read. Download it, and give its path."
        elif full.exists():
            text = "this is not a file. Give the path of the file itself."
        else:
            others = [one.name for one in full.parent.iterdir()] if full.parent.is_dir() else []
            text = f"there is no such file in {full.parent}. {suggestion(full.name, others) if others else ''}"
    except (OSError, ValueError) as error:
        text = f"the file cannot be opened: {getattr(error, 'strerror', error)}."
    problems.refuse(path, "", text.strip())
    return None


def read_bytes(path: Path, label: str, problems: Problems) -> bytes | None:
    try:
        if path.stat().st_size <= limits.TABLE_BYTES:
            return path.read_bytes()
        problems.refuse(label, "", f"the file is larger than the limit of {limits.TABLE_BYTES:,} bytes. Thin it out.")
    except OSError as error:
        problems.refuse(label, "", f"the file cannot be opened: {error.strerror}. Close it in other programs.")
    return None


def decode(content: bytes, encoding: str | None, label: str, problems: Problems) -> str | None:
    """The text, with plain line ends. A byte-order mark overrules `encoding`."""
    known = next((name for mark, name in _MARKS if content.startswith(mark)), None) or encoding or _utf16(content)
    try:
        text = content.decode(known) if known else _utf8_or_western(content, label, problems)
    except LookupError:
        problems.refuse(label, "", f"the encoding '{known}' is not known. Use a name such as 'utf-8' or 'cp1252'.")
        return None
    except ValueError as error:
        # What was readable, with a mark where it ends.
        text = content[: getattr(error, "start", 0)].decode(known or "utf-8", "replace") + "\0"
    text = text.rstrip("\x1a")
    if fault := re.search("[\0-\x08]", text):
        line = 1 + text.count("\n", 0, fault.start())
        remedy = 'Save it as UTF-8, or give a table its code page, as in encoding = "cp932".'
        problems.refuse(label, f"line {line}", f"this is not text in {known or 'UTF-8 or Windows-1252'}. {remedy}")
        return None
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _utf16(content: bytes) -> str | None:
    """Without a mark, UTF-16 shows by the zero in every second byte of Latin letters and digits."""
    start = content[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) * 5 < len(start) or not start:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _utf8_or_western(content: bytes, label: str, problems: Problems) -> str:
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        if _NOT_WESTERN.search(content):
            raise
        text = content.decode("cp1252")
    problems.notice(
        label, "", "The file is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8."
    )
    return text
