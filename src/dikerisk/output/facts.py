"""The facts of a result as strict JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import RESULT_FORMAT, Findings
from dikerisk.output.lookup import summary_of


def written_facts(findings: Findings) -> dict[str, Any]:
    """The content of summary.json. A number that is not finite becomes null, which every JSON reader accepts."""
    facts = findings.facts | {"format": RESULT_FORMAT, "kind": findings.kind}
    if summary := summary_of(findings):
        facts.setdefault("summary", summary)
    return plain(facts)


def as_json(value: Any) -> str:
    text = json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return text.encode("utf-8", "backslashreplace").decode("utf-8")  # a file name may hold bytes that are no text


def plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [plain(one) for one in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, str | int) else str(value)
