"""A link's figures as columns of text, for a page or a terminal."""

import math
from collections.abc import Sequence

from ttdctl.analysis.job import Columns, Text
from ttdctl.analysis.levels import elements_named
from ttdctl.ota.link.result import BeamLink, LinkFigures, LinkResult
from ttdctl.report.page import fixed
from ttdctl.report.tables import plain

ESTIMATED = (
    "These are estimates, from swept gain and the stated SNR. They leave out phase noise and "
    "distortion."
)
DEMODULATED = "Net gain is from sweeps. MCS and throughput are estimates from the demodulated SNR."
PREDICTIONS = "Predictions are in brackets."
TIME_SHARING_NOTE = (
    "Under time-sharing, each user has its own beam and the whole band, for its share of the time."
)
TIME_SHARING_LIMITS = "It has the same power in each hertz. Switching and waiting are not counted."
UNCALIBRATED = "No calibration was used."
_UNKNOWN = fixed(math.nan, 0)
_FIGURES = {  # name -> title and decimals
    "net_gain_db": ("Net gain (dB)", 1),
    "snr_db": ("SNR (dB)", 1),
    "bits_per_s_hz": ("bit/s/Hz", 2),
    "evm_pct": ("EVM (%)", 1),
    "mcs": ("MCS", 0),
    "throughput_mbps": ("Mbit/s", 0),
}
# A terminal is too narrow for every prediction, and the others follow from these.
_PREDICTED_IN_TERMINAL = ("net_gain_db", "throughput_mbps")


def link_text(result: LinkResult) -> Text:
    text: Text = [plain(link_columns(result.all_beams, _PREDICTED_IN_TERMINAL)), ""]
    if len(result.all_beams) > 1:
        text += [plain(total_columns(result.all_beams)), ""]
    return [*text, *link_notes(result), *(f"warning: {each}" for each in result.warnings)]


def link_columns(beams: Sequence[BeamLink], predicted: Sequence[str] = tuple(_FIGURES)) -> Columns:
    """Return a row for each user of each beam. The `predicted` figures follow in brackets."""
    rows = [(beam, number, user) for beam in beams for number, user in enumerate(beam.users, 1)]
    users = [user for *_, user in rows]
    columns = {
        "Method": [beam.name for beam, *_ in rows],
        "User": [str(number) for _, number, _ in rows],
    }
    if any(math.isfinite(user.angle_deg) for user in users):
        columns["Angle (°)"] = [fixed(user.angle_deg, 1) for user in users]
    if any(user.elevation_deg for user in users):
        columns["Elevation (°)"] = [fixed(user.elevation_deg, 1) for user in users]
    columns["Share"] = [fixed(user.share, 2) for user in users]
    for name, (title, _) in _FIGURES.items():
        columns[title] = [
            _cell(user, name) + (_prediction(user.predicted, name) if name in predicted else "")
            for user in users
        ]
    if any(user.bits is not None for user in users):
        columns["Bit errors"] = [
            _UNKNOWN if user.bits is None else f"{user.bit_errors} of {user.bits}" for user in users
        ]
    return columns


def total_columns(beams: Sequence[BeamLink]) -> Columns:
    return {
        "Method": [beam.name for beam in beams],
        "All users (Mbit/s)": [fixed(beam.throughput_mbps, 0) for beam in beams],
        "Weakest user (Mbit/s)": [fixed(beam.weakest_mbps, 0) for beam in beams],
    }


def link_notes(result: LinkResult) -> list[str]:
    beams = result.all_beams
    was_swept = any(beam.user_gains for beam in beams)  # a recording's calibration is not known
    notes = {
        "The bench is simulated.": result.simulated,
        UNCALIBRATED: was_swept and not result.calibrated,
        ESTIMATED: any(beam.source == "sweeps" for beam in beams),
        DEMODULATED: any(beam.source == "demodulated" for beam in beams),
        PREDICTIONS: any(user.predicted for beam in beams for user in beam.users),
        TIME_SHARING_NOTE: result.time_sharing is not None,
        TIME_SHARING_LIMITS: result.time_sharing is not None,
        f"Dead or left out: {elements_named(result.dead)}.": bool(result.dead),
    }
    return [note for note, applies in notes.items() if applies]


def _cell(figures: LinkFigures, name: str) -> str:
    value = getattr(figures, name)
    if value is None:  # no MCS
        return "none" if math.isfinite(figures.snr_db) else _UNKNOWN
    return fixed(value, _FIGURES[name][1])


def _prediction(figures: LinkFigures | None, name: str) -> str:
    """With no stated SNR, only net gain has a prediction."""
    cell = _UNKNOWN if figures is None else _cell(figures, name)
    return "" if cell == _UNKNOWN else f" ({cell})"
