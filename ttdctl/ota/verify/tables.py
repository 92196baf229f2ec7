"""A verification's figures as columns of text, for a page or a terminal."""

from dataclasses import replace

import numpy as np

from ttdctl.analysis.job import Columns, Text
from ttdctl.ota.verify.result import LimitCheck, Verification


def verification_text(result: Verification) -> Text:
    text: Text = [net_gain_columns(result), ""] if result.gains else []
    text += [check_columns(result), ""]
    text += [*check_notes(result), result.summary, *result.elements.advice]
    missed = [check for check in result.checks if check.verdict == "missed"]
    if any(replace(check, value=check.expected).verdict == "missed" for check in missed):
        cause = "the probe's distance or " * result.is_near_field + "the beam's design"
        text.append(f"Where the expected figure misses its limit too, {cause} is the cause.")
    elif missed and not (result.calibrated or result.is_as_is):
        text.append("`ttdctl calibrate` corrects a board's errors, and names faults in its wiring.")
    return text


def net_gain_columns(result: Verification) -> Columns:
    """Return a row for each subband of each beam."""
    gains = result.gains
    return {
        "Beam (°)": [_beam(check) for check in gains],
        "Subband": [str(check.subband + 1) for check in gains],
        "Toward (°)": [f"{check.angle_deg:zg}" for check in gains],
        "Net gain (dB)": [_level(level_db) for level_db in result.net_gain_db],
        "Predicted (dB)": [_level(level_db) for level_db in result.predicted_net_gain_db],
    }


def check_columns(result: Verification) -> Columns:
    """Return a row for each check."""
    titles = ("Beam (°)", "Subband", "Figure", "Value", "Expected", "Limit", "Verdict")
    cells = zip(*map(_check_row, result.checks), strict=True)
    columns = list(zip(titles, map(list, cells), strict=True))
    if any(check.user is not None for check in result.checks):
        users = ["-" if check.user is None else str(check.user + 1) for check in result.checks]
        columns.insert(2, ("User", users))
    return dict(columns)


def check_notes(result: Verification) -> list[str]:
    reasons = dict.fromkeys(f"Not measured: {c.reason}" for c in result.checks if c.reason)
    if result.elements.is_swept and np.isnan(result.net_gain_db).any():
        reasons["Net gain was not measured where a single element is too near the noise."] = None
    return [*reasons, *result.notes]


def _check_row(check: LimitCheck) -> tuple[str, ...]:
    is_error = check.quantity in ("pointing", "elevation", "phase step")
    unit = " dB" if check.unit == "dB" else "°"
    value, expected = (
        f"{figure:{'+' * is_error}z.2f}{unit}" if np.isfinite(figure) else "-"
        for figure in (check.value, check.expected)
    )
    bound = "≥" if check.is_floor else "±" if is_error else "≤"
    return (
        _beam(check),
        str(check.subband + 1),
        check.quantity + " error" * is_error,
        value,
        expected,
        f"{bound} {check.limit:z.2f}{unit}",
        check.verdict.upper() if check.is_failure else check.verdict,
    )


def _beam(check: LimitCheck) -> str:
    return ",".join(f"{angle_deg:zg}" for angle_deg in check.beam_deg)


def _level(level_db: float) -> str:
    return f"{level_db:z.2f}" if np.isfinite(level_db) else "not measured"
