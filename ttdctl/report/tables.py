"""The tables of a pattern as columns of text, for a terminal, a page or a notebook."""

from collections.abc import Mapping, Sequence

import numpy as np

from ttdctl.analysis.codebook import CodebookSummary
from ttdctl.analysis.figures import Lobe, PatternFigures
from ttdctl.analysis.job import Columns as Columns
from ttdctl.analysis.levels import numbers_listed
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.overlay import Overlay
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.user_gain import UserGain, users_of
from ttdctl.direction import Direction
from ttdctl.numeric import Floats
from ttdctl.report.page import degrees, fixed

NOT_MEASURED = "not measured"
FIGURES = {  # name -> title and decimals
    "peak_deg": ("Peak (°)", 1),
    "peak_elevation_deg": ("Peak elevation (°)", 1),
    "beamwidth_deg": ("Beamwidth (°)", 2),
    "elevation_beamwidth_deg": ("Elevation beamwidth (°)", 2),
    "side_lobe_db": ("Side lobe (dB)", 1),
    "back_lobe_db": ("Back lobe (dB)", 1),
    "squint_deg": ("Squint (°)", 2),
}


def net_gain_headlines(
    nets: Sequence[NetGain],
    origin: str,
    before: NetGain | None = None,
    *,
    is_predicted: bool = True,
) -> dict[str, str]:
    """Go by the weakest user. One that was not measured might be weaker, so that is said."""
    gains_db = np.hstack([net.gain_db for net in nets])
    name = "Lowest net gain" if len(gains_db) > 1 else "Net gain"
    headlines, count = {}, int(np.isfinite(gains_db).sum())
    if count:
        title, figure = f"{name}, {origin}", fixed(np.nanmin(gains_db), 1, " dB")
        if count < len(gains_db):
            title += f", of {count} in {len(gains_db)} subbands"
        if before is not None and before.is_measured:
            title += ", before → after"
            figure = f"{fixed(np.nanmin(before.gain_db), 1)} → {figure}"
        headlines[title] = figure
    predicted_db = np.fmin.reduce(np.hstack([net.predicted_db for net in nets]))
    if is_predicted and np.isfinite(predicted_db):
        headlines[f"{name}, predicted"] = fixed(predicted_db, 1, " dB")
    if dead := sorted({element for net in nets for element in net.dead}):
        headlines["Dead elements"] = numbers_listed(dead)
    return headlines


def net_gain_columns(beam: PatternResult, origin: str, before: NetGain | None = None) -> Columns:
    """Return a row for each subband. `origin` is "measured" or "simulated"."""
    assert beam.net is not None
    figures = {
        **_toward(beam.net),
        f"Net gain, {origin} (dB)": beam.net.gain_db,
        "Predicted (dB)": beam.net.predicted_db,
        "Before calibration (dB)": before.gain_db if before else None,
    }
    return _subband_columns(beam) | _as_text(figures)


def array_gain_columns(beam: PatternResult, before: PatternResult | None = None) -> Columns:
    """Return a row for each subband of a designed beam."""
    assert beam.prediction is not None
    target, has_gains = beam.prediction.target, beam.has_gains
    has_rows = len(beam.pattern.elevations_deg) > 1
    read_at_deg = np.where(np.isfinite(beam.read_at_deg), beam.toward_deg, np.nan)
    was = "Before calibration" + (", fitted" if before and before.level == "fitted" else "")
    figures = {
        "Target (°)": beam.target_deg,
        "Elevation (°)": target.elevations_deg if target.sines_y.any() else None,
        "Read at (°)": read_at_deg[0] if has_gains else None,
        "Read at elevation (°)": read_at_deg[1] if has_rows else None,
        "Ideal (dB)": beam.ideal_gain_db,
        "Quantised (dB)": beam.quantised_gain_db if beam.prediction.holds else None,
        f"{beam.gain_name.title()} (dB)": beam.gain_db if has_gains else None,
        f"{was} (dB)": before.gain_db if before else None,
        "Pointing error (°)": beam.pointing_error_deg if beam.is_scan and has_gains else None,
    }
    return _subband_columns(beam) | _as_text(figures)


def figure_columns(beam: PatternResult) -> Columns:
    """Return a row for each subband. Without a scan or a gain in dBi, there is only "Subband"."""
    columns = {"Subband": subband_numbers(len(beam.subbands.targets))}
    if beam.is_in_dbi:
        columns["Gain (dBi)"] = _cells(beam.peak_level_db, None, 2)
    if beam.cross_polar:
        columns["Cross-polar (dB)"] = _cells(beam.cross_polar.level_db, None, 1)
    if beam.is_scan:
        columns |= lobe_columns(beam.figures, beam.predicted, beam.subbands.nulls)
    return columns


def lobe_columns(
    figures: PatternFigures, predicted: PatternFigures | None, nulls: Sequence[Direction]
) -> Columns:
    """A predicted figure follows the measured one, in brackets."""
    columns = {
        title: _cells(figures.of(name), predicted.of(name) if predicted else None, decimals)
        for name, (title, decimals) in FIGURES.items()
        if figures.applies(name)
    }
    for index, null in enumerate(nulls):
        raised = f", {degrees(null.elevation_deg)}" if null.elevation_deg else ""
        expected_db = predicted.of("null_depths_db")[:, index] if predicted else None
        columns[f"Null at {degrees(null.azimuth_deg)}{raised} (dB)"] = _cells(
            figures.of("null_depths_db")[:, index], expected_db, 1
        )
    listed = [[each.grating_lobes for each in f.subbands] for f in (figures, predicted) if f]
    if any(any(lobes) for lobes in listed):
        columns["Grating lobes"] = [
            _lobes(lobes) + "".join(f" ({_lobes(each)})" for each in expected_lobes)
            for lobes, *expected_lobes in zip(*listed, strict=True)
        ]
    return columns


def overlay_columns(overlay: Overlay) -> Columns:
    """Return a row for each user that two runs share, or no column if they share none."""
    if (match := overlay.same_users) is None:
        return {}
    (first, second), differences = overlay.nets, overlay.user_differences
    figures = {
        **_toward(first),
        "Net gain of A (dB)": first.gain_db,
        "Net gain of B (dB)": second.gain_db[match],
        "B less A (dB)": differences["net_gain_db"],
        "Received level, B less A (dB)": differences.get("user_level_db"),
    }
    return _as_text(figures)


def user_gain_columns(beams: Mapping[str, Sequence[UserGain]]) -> Columns:
    """Return a row for each beam, and a column for each direction that any of them serves."""
    columns = {"Beam": list(beams)}
    for user in users_of(gain for gains in beams.values() for gain in gains):
        cells = []
        for gains in beams.values():  # a beam may give one direction several subbands
            own_db = np.array([gain.net_gain_db for gain in gains if gain.is_toward(user)])
            cells.append(", ".join(_cells(own_db, None, 2)) or "–")
        columns[f"Toward {user_name(user)} (dB)"] = cells
    return columns if beams else {}


def user_name(user: Direction) -> str:
    raised = f", elevation {degrees(user.elevation_deg)}" if round(user.elevation_deg, 1) else ""
    return degrees(user.azimuth_deg) + raised


def codebook_columns(codebook: CodebookSummary) -> Columns:
    """Return a row for each subband of each beam."""
    rows: list[dict[str, str]] = []
    is_read_aside = any(map(_is_read_aside, codebook.beams))
    for index, (name, beam) in enumerate(zip(codebook.names, codebook.beams, strict=True)):
        columns = _subband_columns(beam)
        if beam.prediction:
            columns |= _as_text({"Target (°)": beam.target_deg})
        if beam.net:
            columns |= _as_text({"Read at (°)": beam.net.toward[:, 0] if is_read_aside else None})
            columns["Net gain (dB)"] = _cells(beam.net.gain_db, beam.net.predicted_db, 2)
        if beam.has_gains:
            title = f"{beam.gain_name.title()} gain (dB)"
            columns[title] = _cells(beam.gain_db, beam.quantised_gain_db, 2)
        if beam.is_scan:
            losses_db = codebook.scan_loss_db[index], codebook.predicted_scan_loss_db[index]
            columns["Scan loss (dB)"] = _cells(*losses_db, 2)
        else:
            columns |= _as_text({"Level at the probe (dB)": beam.probe_level_db})
        columns |= figure_columns(beam)
        for cells in zip(*columns.values(), strict=True):
            rows.append({"Beam": name, **dict(zip(columns, cells, strict=True))})
    titles = dict.fromkeys(title for row in sorted(rows, key=len, reverse=True) for title in row)
    if len(rows) == len(codebook.beams):
        del titles["Subband"]
    return {title: [row.get(title, "–") for row in rows] for title in titles}


def plain(columns: Columns) -> Columns:
    """Write a table for a terminal, with ASCII dashes and "deg" in its titles."""
    dashes = str.maketrans("−–", "--")
    return {
        title.translate(dashes).replace("(°)", "(deg)"): [cell.translate(dashes) for cell in cells]
        for title, cells in columns.items()
    }


def subband_numbers(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]


def _subband_columns(beam: PatternResult) -> Columns:
    """Number the subbands, and name their users if the order was chosen."""
    columns = {"Subband": subband_numbers(len(beam.subbands.targets))}
    if beam.prediction and (order := beam.prediction.target.order) is not None:
        columns["User"] = [str(user + 1) for user in order]
    return columns


def _toward(net: NetGain) -> dict[str, Floats | None]:
    azimuths_deg, elevations_deg = net.toward.T
    is_raised = elevations_deg.round(1).any()
    return {"Toward (°)": azimuths_deg, "Elevation (°)": elevations_deg if is_raised else None}


def _is_read_aside(beam: PatternResult) -> bool:
    """Whether a user lies between the scan's stops, so that its gain is read beside it."""
    if beam.net is None:
        return False
    is_aside = np.abs(beam.net.toward[:, 0] - beam.target_deg) > 0.1  # as printed
    return bool((is_aside & np.isfinite(beam.net.gain_db)).any())


def _as_text(figures: Mapping[str, Floats | None]) -> Columns:
    """Write levels to 0.01 dB and angles to 0.1°. A column that is None is left out."""
    return {
        title: [fixed(value, 2 if "dB" in title else 1) for value in values]
        for title, values in figures.items()
        if values is not None
    }


def _cells(values: Floats, predicted: Floats | None, decimals: int) -> list[str]:
    cells = [fixed(value, decimals) if np.isfinite(value) else NOT_MEASURED for value in values]
    if predicted is None:
        return cells
    return [
        f"{cell} ({fixed(expected, decimals)})" if np.isfinite(expected) else cell
        for cell, expected in zip(cells, predicted, strict=True)
    ]


def _lobes(lobes: tuple[Lobe, ...] | None) -> str:
    if lobes is None:
        return NOT_MEASURED
    named = (
        f"{fixed(lobe.level_db, 1, ' dB') if np.isfinite(lobe.level_db) else 'cut off'} at "
        + ", ".join(map(degrees, lobe[: 2 if round(lobe.elevation_deg, 1) else 1]))
        for lobe in lobes
    )
    return "; ".join(named) or "none"
