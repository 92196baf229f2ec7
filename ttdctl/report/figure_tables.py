"""A pattern's figures as columns of text, for a page, a terminal or a notebook."""

from collections.abc import Sequence

import numpy as np

from ttdctl.analysis.beam_summary import BeamSummary
from ttdctl.analysis.codebook import CodebookSummary
from ttdctl.analysis.figures import Lobe, PatternFigures
from ttdctl.analysis.levels import numbers_listed
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.overlay import Overlay
from ttdctl.report.page import degrees, fixed

Columns = dict[str, list[str]]

NOT_MEASURED = "not measured"
_FIGURES = {  # name -> title and decimals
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


def net_gain_columns(beam: BeamSummary, origin: str, before: NetGain | None = None) -> Columns:
    """Return a row for each subband. `origin` is "measured" or "simulated"."""
    assert beam.net is not None
    net, order = beam.net, beam.comparison.prediction.target.order if beam.comparison else None
    columns = {"Subband": [str(number + 1) for number in range(len(net.toward))]}
    if order is not None:
        columns["User"] = [str(user + 1) for user in order]
    columns["Toward (°)"] = [fixed(angle_deg, 1) for angle_deg in net.toward[:, 0]]
    if net.toward[:, 1].round(1).any():
        columns["Elevation (°)"] = [fixed(angle_deg, 1) for angle_deg in net.toward[:, 1]]
    gains_db = {
        f"Net gain, {origin} (dB)": net.gain_db,
        "Predicted (dB)": net.predicted_db,
        **({"Before calibration (dB)": before.gain_db} if before else {}),
    }
    return columns | {title: [fixed(g, 2) for g in each] for title, each in gains_db.items()}


def overlay_columns(overlay: Overlay) -> Columns:
    """Return a row for each user that two runs share, or no column if they share none."""
    if (match := overlay.same_users) is None:
        return {}
    (first, second), differences = overlay.nets, overlay.user_differences
    figures = {
        "Toward (°)": first.toward[:, 0],
        **({"Elevation (°)": first.toward[:, 1]} if first.toward[:, 1].round(1).any() else {}),
        "Net gain of A (dB)": first.gain_db,
        "Net gain of B (dB)": second.gain_db[match],
        "B less A (dB)": differences["net_gain_db"],
    }
    if "user_level_db" in differences:
        figures["Received level, B less A (dB)"] = differences["user_level_db"]
    return {
        title: [fixed(value, 2 if "dB" in title else 1) for value in values]
        for title, values in figures.items()
    }


def figure_columns(beam: BeamSummary) -> Columns:
    """Return a row for each subband. A predicted figure follows the measured one, in brackets."""
    figures, predicted = beam.figures, beam.predicted
    count = len(figures.subbands)
    columns = {"Subband": [str(number + 1) for number in range(count)]}
    if beam.is_in_dbi:
        columns["Gain (dBi)"] = [_cell(level_db, np.nan, 2) for level_db in beam.peak_level_db]
    if not beam.pattern.is_scan:
        return columns
    for name, (title, decimals) in _FIGURES.items():
        if figures.applies(name):
            expected = predicted.of(name) if predicted else np.full(count, np.nan)
            pairs = zip(figures.of(name), expected, strict=True)
            columns[title] = [_cell(*pair, decimals) for pair in pairs]
    for index, null in enumerate(beam.nulls):
        raised = f", {degrees(null.elevation_deg)}" if null.elevation_deg else ""
        columns[f"Null at {degrees(null.azimuth_deg)}{raised} (dB)"] = [
            _cell(_depth_db(figures, row, index), _depth_db(predicted, row, index), 1)
            for row in range(count)
        ]
    listed = [[each.grating_lobes for each in f.subbands] for f in (figures, predicted) if f]
    if any(any(lobes) for lobes in listed):
        columns["Grating lobes"] = [
            _lobes(lobes) + "".join(f" ({_lobes(each)})" for each in expected_lobes)
            for lobes, *expected_lobes in zip(*listed, strict=True)
        ]
    return columns


def codebook_columns(codebook: CodebookSummary) -> Columns:
    """Return a row for each subband of each beam."""
    rows: list[dict[str, str]] = []
    is_read_aside = any(map(_is_read_aside, codebook.beams))
    for index, (name, beam) in enumerate(zip(codebook.names, codebook.beams, strict=True)):
        figures, seen = figure_columns(beam), beam.comparison
        for subband, number in enumerate(figures.pop("Subband")):
            row = {"Beam": name, "Subband": number}
            if seen is not None:
                if (order := seen.prediction.target.order) is not None:
                    row["User"] = str(order[subband] + 1)
                row["Target (°)"] = fixed(seen.target_deg[subband], 1)
            if (net := beam.net) is not None:
                if is_read_aside:
                    row["Read at (°)"] = fixed(net.toward[subband, 0], 1)
                row["Net gain (dB)"] = _cell(net.gain_db[subband], net.predicted_db[subband], 2)
            if seen is not None and seen.has_gains:
                gains_db = seen.gain_db[subband], seen.quantised_gain_db[subband]
                row[f"{seen.gain_name.title()} gain (dB)"] = _cell(*gains_db, 2)
            if beam.pattern.is_scan:
                losses_db = codebook.scan_loss_db[index], codebook.predicted_scan_loss_db[index]
                row["Scan loss (dB)"] = _cell(losses_db[0][subband], losses_db[1][subband], 2)
            else:
                row["Level at the probe (dB)"] = fixed(beam.probe_level_db[subband], 2)
            rows.append(row | {title: cells[subband] for title, cells in figures.items()})
    titles = dict.fromkeys(title for row in sorted(rows, key=len, reverse=True) for title in row)
    if len(rows) == len(codebook.beams):
        del titles["Subband"]
    return {title: [row.get(title, "–") for row in rows] for title in titles}


def _is_read_aside(beam: BeamSummary) -> bool:
    """Whether a user lies between the scan's stops, so that its gain is read beside it."""
    if beam.net is None or beam.comparison is None:
        return False
    is_aside = np.abs(beam.net.toward[:, 0] - beam.comparison.target_deg) > 0.1  # as printed
    return bool((is_aside & np.isfinite(beam.net.gain_db)).any())


def _cell(value: float, predicted: float, decimals: int) -> str:
    shown = fixed(value, decimals) if np.isfinite(value) else NOT_MEASURED
    return f"{shown} ({fixed(predicted, decimals)})" if np.isfinite(predicted) else shown


def _depth_db(figures: PatternFigures | None, subband: int, null: int) -> float:
    return figures.subbands[subband].null_depths_db[null] if figures else np.nan


def _lobes(lobes: tuple[Lobe, ...] | None) -> str:
    if lobes is None:
        return NOT_MEASURED
    named = (
        f"{fixed(lobe.level_db, 1, ' dB') if np.isfinite(lobe.level_db) else 'cut off'} at "
        + ", ".join(map(degrees, lobe[: 2 if round(lobe.elevation_deg, 1) else 1]))
        for lobe in lobes
    )
    return "; ".join(named) or "none"
