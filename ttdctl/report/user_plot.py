"""The picture of net gain toward each user against frequency, with a line for each beam."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ttdctl.analysis.levels import thinned
from ttdctl.analysis.user_gain import UserGain, users_of
from ttdctl.report import drawing
from ttdctl.report.drawing import COLOURS, GREY, INK
from ttdctl.report.tables import user_name

USERS_CAPTION = (
    "Net gain toward each user, across the whole band. A line is heavy where the subband is that "
    "user's own. A dotted line is its prediction."
)
# Markers tell the lines apart in a black-and-white print. With the colours, they make 56 pairs.
_MARKERS = "os^Dv<>"
_DEPTH_DB = 30.0


def user_gains(beams: Mapping[str, Sequence[UserGain]], baseline: str | None = None) -> Figure:
    """Draw a panel for each user, or for some of many. `beams` has each line's name and gains.

    The beam named `baseline`, such as time-sharing, is grey, and has no subbands to shade.
    """
    every = [gain for gains in beams.values() for gain in gains]
    all_users = users_of(every)
    users = [all_users[index] for index in thinned(len(all_users), drawing.MAX_CUTS)]
    scale_hz, unit = drawing.frequency_unit(every[0].frequency_hz)
    figure, all_axes = drawing.panels(len(users), f"Frequency ({unit})", "Net gain (dB)")
    figure.set_layout_engine("constrained", wspace=0.05)  # or the bands' end labels touch
    split = [gain for name, gains in beams.items() if name != baseline for gain in gains]
    for axes, user in zip(all_axes, users, strict=True):
        for index, (name, gains) in enumerate(beams.items()):
            colour = GREY if name == baseline else COLOURS[index % len(COLOURS)]
            for gain in gains:
                if gain.is_toward(user):
                    _draw(axes, gain, name, index, colour, scale_hz)
        subbands = {gain.subband_hz for gain in split if gain.is_toward(user)}
        if len(subbands) == 1:
            axes.axvspan(*np.divide(subbands.pop(), scale_hz), color=GREY, alpha=0.13, lw=0)
        axes.set(title=f"Toward {user_name(user)}", xmargin=0)
    levels_db = np.hstack([each for gain in every for each in (gain.gain_db, gain.predicted_db)])
    if (levels_db := levels_db[np.isfinite(levels_db)]).size:
        top_db = levels_db.max()
        low_db = np.clip(levels_db.min() - 1, top_db - _DEPTH_DB, top_db - 6)
        all_axes[0].set_ylim(low_db, top_db + 1.5)
    if any(np.isfinite(gain.predicted_db).any() for gain in every):
        all_axes[-1].plot([], [], color=INK, lw=0.9, ls=":", label="Predicted")
    if len(users) < len(all_users):
        figure.supylabel(f"{len(users)} of the {len(all_users)} users", color=GREY)
    drawing.legend_below(figure, *all_axes)
    return figure


def _draw(axes: Axes, gain: UserGain, name: str, index: int, colour: str, scale_hz: float) -> None:
    x = gain.frequency_hz / scale_hz
    low_hz, high_hz = gain.subband_hz
    is_own = (low_hz <= gain.frequency_hz) & (gain.frequency_hz <= high_hz)
    if len(gain.predicted_db) == len(x):
        axes.plot(x, gain.predicted_db, color=colour, lw=0.9, ls=":")
    axes.plot(x, gain.gain_db, color=colour, lw=0.8, alpha=0.75)
    step = max(int(is_own.sum()) // 4, 1)
    axes.plot(
        x[is_own],
        gain.gain_db[is_own],
        color=colour,
        lw=2,
        marker=_MARKERS[index % len(_MARKERS)],
        markersize=5,
        markevery=(index * max(step // 4, 1) % step, step),  # staggered, for lines that coincide
        label=drawing.short(name, 64),
    )
