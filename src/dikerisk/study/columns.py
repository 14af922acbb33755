"""The text of cells and headers, and the refusal of single rows."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.problems import MOST_LISTED, Problems
from dikerisk.study.units import bare_unit, split_header

ROW = "row"
"""The name of an index that holds the file's own row numbers, which messages then use."""


def plain_name(name: object) -> str:
    """A column's name in lower case, with underscores for spaces."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", as_text(name) or "").lower())


def as_text(value: Any) -> str | None:
    """A value as it was typed, but 7 and 7.0 both as '7'. None for a blank."""
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, str):
        return value.strip().strip("\ufeff\u200b") or None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float | np.floating):
        return None if math.isnan(value) else str(int(value)) if float(value).is_integer() else str(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def columns_named(headers: Sequence[object], name: str, unit: str = "") -> list[int]:
    """The positions of the columns that go by a name: in any case, and with or without a unit behind it."""
    texts = [as_text(header) or "" for header in headers]
    exact = [at for at, text in enumerate(texts) if text == name]
    wanted = plain_name(name)
    return exact or [
        at
        for at, text in enumerate(texts)
        if wanted in (plain_name(text), plain_name(split_header(text)[0])) or bare_unit(text, name, unit)
    ]


@dataclass
class RowReport:
    """Refuses rows by their feature's id, or else by their number."""

    label: str
    problems: Problems
    index: pd.Index
    ids: np.ndarray | None = None
    failed: bool = False

    def refuse(self, text: str) -> None:
        self.failed = True
        self.problems.refuse(self.label, "", text)

    def refuse_rows(self, rows: np.ndarray, text: Callable[[int], str]) -> None:
        positions = np.flatnonzero(rows)
        named, rest = np.split(positions, [MOST_LISTED // 2])
        for position in named.tolist():
            self.failed = True
            more = f" The same goes for {len(rest):,} more." if len(rest) and position == named[-1] else ""
            self.problems.refuse(self.label, self._name(position), text(position) + more)

    def _name(self, position: int) -> str:
        if self.ids is not None and self.ids[position] is not None:
            return f"'{self.ids[position]}'"
        return f"row {self.index[position] if self.index.name == ROW else position + 1}"
