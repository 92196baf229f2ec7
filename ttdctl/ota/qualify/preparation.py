"""Refuse, before any sweep, a limit that this bench cannot measure in the mode that it is in."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from ttdctl.analysis.horn import Horn
from ttdctl.checks import number
from ttdctl.direction import CROSS_POLAR, POLARISATION, Direction
from ttdctl.errors import RequestError, argument, naming
from ttdctl.files.text import StrPath
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import decibels
from ttdctl.ota.qualify.request import PassRequest
from ttdctl.ota.qualify.specification import Limit
from ttdctl.ota.qualify.survey import Survey
from ttdctl.ota.verify.trials import can_reach

_LEAST_CUT_DEG = 75.0  # as for any pattern, a scan that reaches this has seen all that radiates
_HORN_TONES = 201
_LEAVE_OUT = "Leave the limit out, or mend that."


class LevelOptions(TypedDict, total=False):
    """What turns a ratio into dBi and dBm."""

    horn: StrPath | None  # its run, or an analyzer's file; "{mode}" stands for each mode's name
    horn_gain_dbi: float | StrPath | None  # or the path of a table of it against frequency
    input_power_dbm: float | None  # at the array's connector


@dataclass(frozen=True, eq=False)
class Receiver:
    """What is known of the bench's receiver without asking it."""

    settings: AnalyzerSettings
    gives_phase: bool


def prepare(survey: Survey, receiver: Receiver, options: LevelOptions) -> PassRequest:
    """Return the mode's request, as it stands before the board is tested. No link opens."""
    mode, band = survey.board.profile.mode, survey.board.band
    limits = [limit for limit in survey.specification.limits if _applies(limit, survey)]
    if not limits:
        raise RequestError(
            "EIRP is the only limit, and this mode receives. Add a limit, or leave the mode out."
        )
    figures = {limit.figure for limit in limits}
    if figures != {"dead_elements"}:
        _check_directions(survey, figures)
    if "cross_polar" in figures:
        with naming("The limit on cross_polar cannot be measured"):
            survey.rig.check_coordinates({POLARISATION: CROSS_POLAR})
    notes = _range_notes(survey, figures) + _cut_notes(survey, figures)
    isotropic_db = horn_gain_dbi = input_power_dbm = None
    if figures & {"gain", "eirp"}:
        horn = _horn(survey, receiver, options)
        tones_hz = np.linspace(band.low_hz, band.high_hz, 1 if band.is_one_tone else _HORN_TONES)
        isotropic_db = decibels(horn.isotropic(tones_hz)).round(6).tolist()
        horn_gain_dbi = round(float(horn.gain_dbi_at(tones_hz).mean()), 6)
        notes.append(
            f"Gain is compared with a horn of {horn_gain_dbi:.1f} dBi, swept in "
            f"{horn.run.path.name}."
        )
    if "eirp" in figures:
        input_power_dbm, note = _input_power(survey, receiver, options)
        notes.append(note)
    return PassRequest(
        mode=mode.name if mode else None,
        band_hz=(band.low_hz, band.high_hz),
        limits=limits,
        beams=[],
        targets=survey.targets,
        dead=list(survey.board.listed_dead),
        weak=[],
        unclear=[],
        focus_m=survey.focus_m,
        isotropic_db=isotropic_db,
        horn_gain_dbi=horn_gain_dbi,
        input_power_dbm=input_power_dbm,
        notes=notes,
    )


def _applies(limit: Limit, survey: Survey) -> bool:
    mode = survey.board.profile.mode
    return limit.figure != "eirp" or mode is None or mode.transmits


def _check_directions(survey: Survey, figures: set[str]) -> None:
    rig = survey.rig
    for figure in sorted(figures & {"pointing", "side_lobe", "scan_loss"}):
        if not rig.has_positioner:
            raise RequestError(
                f"The limit on {figure} cannot be measured, since the bench has no positioner. "
                f"{_LEAVE_OUT}"
            )
    for target in survey.targets:
        with naming(f"The beam at {target.direction.text} cannot be measured"):
            rig.check_angle(*target.direction)
        cut_deg, azimuth_deg = survey.cut_deg(target), target.direction.azimuth_deg
        sides = [sum(way * (each - azimuth_deg) > 0 for each in cut_deg) for way in (-1, 1)]
        if figures & {"pointing", "side_lobe"} and min(sides) < 2:
            raise RequestError(
                f"The pointing and side lobes of the beam at {target.direction.text} cannot be "
                "measured, since its flanks lie past the positioner's travel, or past ±80°. "
                f"{_LEAVE_OUT}"
            )
        if "side_lobe" in figures and not _spans(survey, target.direction, _LEAST_CUT_DEG):
            raise RequestError(
                "The limit on side_lobe cannot be measured, since the positioner does not show the "
                f"probe from -75° to 75°, and a higher lobe could lie outside. {_LEAVE_OUT}"
            )
    if figures & {"pointing", "scan_loss"}:
        with naming("Pointing and scan loss need sweeps at broadside"):
            rig.check_angle(0.0)
    if "scan_loss" in figures and all(each.direction == Direction(0.0) for each in survey.targets):
        raise RequestError(
            "The limit on scan_loss cannot be measured, since no beam is off broadside. Add one to "
            "`beams`, or leave the limit out."
        )


def _spans(survey: Survey, row: Direction, reach_deg: float) -> bool:
    return all(can_reach(survey.rig, way * reach_deg, row.elevation_deg) for way in (-1, 1))


def _range_notes(survey: Survey, figures: set[str]) -> list[str]:
    far_field = f"the far-field distance 2D²/λ of {survey.far_field_m:.3g} m"
    if figures == {"dead_elements"}:
        return []
    if survey.rig.probe.distance_m is None:
        return [f"The bench file gives no `probe.distance`, so it is taken to be past {far_field}."]
    if survey.focus_m is None:
        return []
    notes = [
        f"The probe is {survey.focus_m:g} m away, inside {far_field}. Each beam was focused on the "
        "probe, so that its figures stand for the far field's."
    ]
    if figures & {"gain", "eirp"}:
        notes.append(
            "A horn cannot be focused. Inside its own far field it reads low, and the array high "
            "by as much, so give the horn's gain at this distance."
        )
    return notes


def _cut_notes(survey: Survey, figures: set[str]) -> list[str]:
    if not np.ptp(survey.board.array.positions_m[:, 1]):
        return []
    notes = ["Pointing is in azimuth only."] * ("pointing" in figures)
    if "side_lobe" in figures:
        for target in survey.targets:
            cut = survey.elevation_cut(target)
            notes.append(
                f"Side lobes of {target.name} were sought in azimuth, and from "
                f"{cut[0].elevation_deg:z.0f}° to {cut[-1].elevation_deg:z.0f}° in elevation."
                if cut
                else "Side lobes were sought in azimuth only, since the positioner does not tilt "
                "far enough. A lobe above or below the beam is not seen."
            )
    return list(dict.fromkeys(notes))


def _horn(survey: Survey, receiver: Receiver, options: LevelOptions) -> Horn:
    path, gain_dbi = options.get("horn"), options.get("horn_gain_dbi")
    if path is None or gain_dbi is None:
        raise RequestError(
            "The limits on gain and eirp cannot be measured without a reference horn. Sweep one "
            f"with `ttdctl horn`, and give {argument('horn')} and "
            f"{argument('horn_gain_dbi', flag='--horn-gain')}."
        )
    mode, rig = survey.board.profile.mode, survey.rig
    horn = Horn.from_file(str(path).replace("{mode}", mode.name) if mode else path, gain_dbi)
    horn.check_bench(
        "this bench",
        simulated=rig.simulated,
        unit="dB" if receiver.gives_phase else "dBm",
        distance_m=rig.probe.distance_m,
        power_dbm=receiver.settings.power_dbm,
    )
    return horn


def _input_power(survey: Survey, receiver: Receiver, options: LevelOptions) -> tuple[float, str]:
    """Return the power into the array, and a note on where that figure came from."""
    flag = argument("input_power_dbm", flag="--input-power")
    if (given_dbm := options.get("input_power_dbm")) is not None:
        given_dbm = number(given_dbm, "input_power_dbm", -100, 60)
        return given_dbm, f"EIRP is the gain plus the stated input power, {given_dbm:g} dBm."
    source_dbm = receiver.settings.source_power_dbm
    if not survey.rig.simulated:
        raise RequestError(
            "The limit on eirp cannot be measured from the analyzer's power, since it would read "
            f"high by the cable's loss. Give the power at the array's connector as {flag}."
        )
    return source_dbm, (
        f"EIRP is the gain plus the simulated analyzer's power, {source_dbm:g} dBm. On a real "
        "bench, the power at the array's connector must be stated."
    )
