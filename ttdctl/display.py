"""How results show themselves in a notebook.

Drawing belongs to `report`, far above the classes that are drawn. So the two imports of it here are
late, and import-linter lists them as an exception.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Displayed:
    """Gives a result an HTML table and a picture."""

    def plot(self) -> "Figure":
        """Return a matplotlib figure, which a notebook shows and `.savefig(path)` writes."""
        return self._plot()

    def _plot(self, **options: object) -> "Figure":
        from ttdctl.report.notebook import plot

        return plot(self, **options)

    def _repr_html_(self) -> str:
        from ttdctl.report.notebook import html_of

        return html_of(self)


def angles_text(angles_deg: Iterable[float]) -> str:
    """List a beam's angles, or only the first and the last of many."""
    named = [f"{angle_deg:z.4g}°" for angle_deg in angles_deg]
    return ", ".join(named if len(named) <= 6 else [named[0], "…", named[-1]])


def dead_text(dead: Sequence[int], n_elements: int) -> str:
    """Name the dead elements in one sentence, for a headline."""
    verb = "is" if len(dead) == 1 else "are"
    listed = ", ".join(map(str, dead))
    return f"{len(dead)} of {n_elements} elements {verb} dead or left out: {listed}."
