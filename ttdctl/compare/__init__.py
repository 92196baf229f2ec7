"""The design methods side by side, on the experiments of the HDB paper or on a board."""

from ttdctl.compare.cases import Case
from ttdctl.compare.running import Comparison, compare
from ttdctl.compare.scores import Score
from ttdctl.compare.tables import draw_comparison, write_comparison

__all__ = ["Case", "Comparison", "Score", "compare", "draw_comparison", "write_comparison"]
