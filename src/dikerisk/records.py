"""Record types for the kernels: one array of named fields is cheaper to pass than many arrays, and reads better."""

import numpy as np


def record(*, numbers: str = "", integers: str = "", flags: str = "") -> np.dtype:
    """A record type from field names, separated by spaces."""
    kinds = ((numbers, np.float64), (integers, np.int64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def filled(kind: np.dtype, count: int, **fields: object) -> np.ndarray:
    """An array of records, zero but for the given fields."""
    records = np.zeros(count, kind)
    for name, values in fields.items():
        records[name] = values
    return records
