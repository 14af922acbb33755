"""The plots of a report, as matplotlib figures."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from dikerisk.analysis.findings import Findings
from dikerisk.output.content import Chart
from dikerisk.output.kinds import kind_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figures_of(findings: Findings) -> dict[str, Callable[[], "Figure"]]:
    """For each plot that these findings have data for, a function that draws a new figure of it."""
    parts = kind_of(findings).parts_of(findings)
    return {block.name: block.draw for part in parts for block in part.blocks if isinstance(block, Chart)}
