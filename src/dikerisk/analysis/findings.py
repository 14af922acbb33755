"""What an analysis found: the one form that is written, drawn and read back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.grid import Grid

RESULT_FORMAT = 1


@dataclass
class Findings:
    """Tables, rasters and facts. Maps and reports need nothing else, so saved findings can be drawn again.

    `kind` names the GeoPackage. A table with geometry is a GeoDataFrame in the study's CRS. Rasters lie on
    `grid`, with NaN outside the zones. `facts` holds only what JSON can.
    """

    kind: str
    facts: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    rasters: dict[str, np.ndarray] = field(default_factory=dict)
    grid: Grid | None = None
