"""The pictures of a demodulated signal."""

import math
from collections.abc import Iterable, Mapping
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from ttdctl.analysis.levels import thinned
from ttdctl.numeric import decibels
from ttdctl.ofdm import qam
from ttdctl.ofdm.demodulator import UserSignal
from ttdctl.report import drawing
from ttdctl.report.page import fixed

CONSTELLATIONS_CAPTION = (
    "Each user's data after equalising. The crosses are the points that were sent. EVM is taken "
    "against the symbol that was sent, and not against the nearest cross."
)
SNR_CAPTION = "Each subcarrier's SNR. Distortion and interference count as noise."
MAX_PANELS = 16

_MAX_POINTS = 12_000
_REACH = 1.6


def constellation_figure(signals: Mapping[str, UserSignal], bits: int, columns: int = 4) -> Figure:
    """Draw a panel for each of the first `MAX_PANELS` signals, under its title."""
    shown = list(signals.items())[:MAX_PANELS]
    columns = min(columns, len(shown))
    rows = math.ceil(len(shown) / columns)
    side_in = min(4.0, drawing.WIDTH_IN / columns)
    figure, panels = drawing.new_figure(
        rows, columns, (side_in + 0.5) * rows + 0.3, width_in=side_in * columns
    )
    ideal, colours = qam.constellation(bits), _colours(signals)
    for index, (axes, (title, signal)) in enumerate(zip(panels, shown, strict=False)):
        points = signal.points[thinned(len(signal.points), _MAX_POINTS)]
        style = {"ms": 2, "mew": 0, "alpha": 0.45, "color": colours[_line_name(title)]}
        axes.plot(points.real, points.imag, ".", rasterized=True, **style)  # type: ignore[arg-type]
        axes.plot(ideal.real, ideal.imag, "+", color=drawing.INK, ms=8 - 0.7 * bits, mew=0.6)
        axes.set(xlim=(-_REACH, _REACH), ylim=(-_REACH, _REACH), aspect="equal", xlabel="I")
        axes.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1], ylabel="Q" * (index % columns == 0))
        axes.set_title(f"{title}\nEVM {fixed(signal.evm_pct, 1, ' %')}")
        axes.grid(False)
    for axes in panels[len(shown) :]:
        axes.remove()
    return figure


def snr_figure(signals: Mapping[str, UserSignal], spacing_hz: float) -> Figure:
    figure, (axes,) = drawing.new_figure(1, 1, 3.8)
    colours = _colours(signals)
    for title, signal in signals.items():
        # A line must not bridge what no capture held.
        gaps = np.flatnonzero(np.diff(signal.offsets_hz) > 1.5 * spacing_hz) + 1
        snr_db = np.insert(decibels(np.maximum(signal.snr, 0.01)), gaps, np.nan)
        offsets_mhz, name = np.insert(signal.offsets_hz / 1e6, gaps, np.nan), _line_name(title)
        axes.plot(offsets_mhz, snr_db, color=colours[name], label=name)
    axes.set(xlabel="Frequency from the centre (MHz)", ylabel="SNR (dB)")
    drawing.at_least_db(axes, 10)
    if len(colours) <= MAX_PANELS:
        drawing.legend_below(figure, axes)
    return figure


def _line_name(title: str) -> str:
    """Return "hdb" for "hdb, user 2". A recording has no method, so each user is a line."""
    return title.rpartition(", user ")[0] or title


def _colours(titles: Iterable[str]) -> dict[str, str]:
    """A method keeps the colour that it has in the report's other pictures."""
    return dict(zip(dict.fromkeys(map(_line_name, titles)), cycle(drawing.COLOURS)))
