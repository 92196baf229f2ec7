"""A beam and its codes as tables for a person, and as data for a program."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ttdctl.beams import Figures
from ttdctl.cli.output import board_keys, print_table
from ttdctl.display import dead_text
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.model.codes import STAGES
from ttdctl.numeric import Floats, decibels
from ttdctl.units import format_s

if TYPE_CHECKING:
    from ttdctl.hal.beam_file import TunedFigures

_NOTABLE_LEVELLING_DB = 0.05
_NOTABLE_SKEW_S = 1e-12


def beam_data(board: Board, steering: Steering) -> dict[str, Any]:
    return {
        **board_keys(board.profile),
        "calibrated": board.calibration is not None,
        "band": {"center_hz": board.band.center_hz, "width_hz": board.band.width_hz},
        "net_gain_db": steering.net_gain_db,
        "levelling_cost_db": board.levelling_cost_db(steering),
        "skew_s": board.skew_s,
        **(
            {"element_snr_db": steering.snr_db, "bits_per_s_hz": steering.bits_per_s_hz}
            if _has_snr(steering)
            else {}
        ),
        **steering.to_dict(),
        **({"tuned": steering.tuned.model_dump()} if steering.tuned else {}),
        "ideal": _figures_data(steering.ideal_net_gain_db, steering.ideal_figures),
        "quantised": _figures_data(steering.net_gain_db, steering.figures)
        | {"null_db": steering.null_db},
    }


def _has_snr(steering: Steering) -> bool:
    request = steering.beam.request
    return request is not None and request.user_snr_db is not None


def _figures_data(net_gain_db: Floats, figures: Figures) -> dict[str, Any]:
    names = (
        "gain_db",
        "efficiency_pct",
        "pointing_error_deg",
        "mean_efficiency_pct",
        "delay_span_s",
    )
    return {"net_gain_db": net_gain_db} | {name: getattr(figures, name) for name in names}


def print_beam(board: Board, steering: Steering) -> None:
    band, figures = board.band, steering.figures
    state = "uncalibrated" if board.calibration is None else "calibrated"
    print(f"{steering.fitted.method} beam for {board.profile.title} ({state}), {band}")
    if steering.dead:
        print(dead_text(steering.dead, steering.array.size))
    print()
    _print_elements(board, steering)
    if steering.tuned is not None:
        print()
        print_tuned(steering, steering.tuned)
        return
    print("\nPredicted, after quantising:")
    _print_subbands(steering)
    if _has_snr(steering):
        _print_rates(steering)
    for null, level_db in zip(steering.aim.nulls, steering.null_db, strict=True):
        print(f"The null at {null.text} is {-level_db:.1f} dB deep across the band.")
    if (focus_m := steering.beam.target.focus_m) is not None:
        print(f"These figures are at the focus, {focus_m:g} m away.")
    print(
        f"\nThe weakest user's net gain is {steering.net_gain_db.min():z.2f} dB. A perfect board "
        f"gives one user {decibels(steering.array.size):.2f} dB."
    )
    if (cost_db := board.levelling_cost_db(steering).max()) >= _NOTABLE_LEVELLING_DB:
        print(f"Levelling costs {cost_db:.2f} dB, for lower side lobes. --no-levelling saves that.")
    span = (
        f" Delay span {format_s(float(figures.delay_span_s))} of {format_s(board.delay_range_s)}."
    )
    print(
        f"Mean efficiency {figures.mean_efficiency_pct:.2f} % "
        f"(ideal {steering.ideal_figures.mean_efficiency_pct:.2f} %, "
        f"loss {steering.loss_points:z.2f} points).{span if board.profile.delay else ''}"
    )
    if board.profile.delay and board.skew_s >= _NOTABLE_SKEW_S:
        print(
            f"The elements have a skew of {format_s(board.skew_s)}. It is taken off the range, and "
            "it counts in the span, so the span can pass the range."
        )


def _print_elements(board: Board, steering: Steering) -> None:
    beam, alive = steering.fitted, steering.array.alive
    delay_ps = (beam.delay_s - beam.delay_s[alive].min()) * 1e12
    columns: dict[str, Any] = {
        "Delay (ps)": _fixed(delay_ps, 1),
        "Phase (deg)": _fixed(np.degrees(beam.phase_rad).round(1) % 360, 1),
        **{
            f"{name.title()} code": getattr(steering.codes, name)
            for name in STAGES
            if getattr(board.profile, name)
        },
        "Delay error (ps)": _fixed(steering.delay_error_s * 1e12, 1),
        "Phase error (deg)": _fixed(np.degrees(steering.phase_error_rad), 1),
    }
    if steering.tuned is not None:  # the codes were chosen on sweeps, not to match the design
        columns = {title: cells for title, cells in columns.items() if "code" in title}
    if board.profile.delay is None:
        columns = {title: cells for title, cells in columns.items() if "Delay" not in title}
    if board.profile.delay_groups:
        columns = {"Delay line": steering.array.delay_line, **columns}
    rows = [
        [element, *(cells if alive[element] else ["-"] * len(cells))]
        for element, cells in enumerate(zip(*columns.values(), strict=True))
    ]
    print_table(["Element", *columns], rows)


def _print_subbands(steering: Steering) -> None:
    target, figures = steering.beam.target, steering.figures
    edges_ghz = target.edges_hz(steering.band) / 1e9
    elevations = (
        {"Elevation (deg)": _fixed(target.elevations_deg, 1)} if target.sines_y.any() else {}
    )
    columns = {
        "Subband": range(1, len(edges_ghz)),
        "From (GHz)": _fixed(edges_ghz[:-1], 4),
        "To (GHz)": _fixed(edges_ghz[1:], 4),
        **({} if target.order is None else {"User": target.users + 1}),
        "Angle (deg)": _fixed(target.angles_deg, 1),
        **elevations,
        "Net gain (dB)": _fixed(steering.net_gain_db, 2),
        "Gain (dB)": _fixed(figures.gain_db, 2),
        "Efficiency (%)": _fixed(figures.efficiency_pct, 1),
        "Pointing error (deg)": _fixed(figures.pointing_error_deg, 2),
    }
    print_table(list(columns), zip(*columns.values(), strict=True))


def _print_rates(steering: Steering) -> None:
    shares = steering.beam.target.shares
    columns = {
        "Subband": range(1, len(shares) + 1),
        "Element SNR (dB)": _fixed(steering.snr_db, 1),
        "Share (%)": _fixed(100 * shares, 1),
        "In its subband (bit/s/Hz)": _fixed(steering.bits_per_s_hz, 3),
        "Rate (bit/s/Hz of the band)": _fixed(shares * steering.bits_per_s_hz, 3),
    }
    print()
    print_table(list(columns), zip(*columns.values(), strict=True))


def _fixed(values: Any, decimals: int) -> list[str]:
    return [f"{value:z.{decimals}f}" if np.isfinite(value) else "-" for value in values]


def print_tuned(steering: Steering, tuned: "TunedFigures") -> None:
    """Print what the sweeps showed. The model's figures no longer hold for a tuned beam."""
    origin = "simulated" if tuned.simulated else "measured"
    outcome = "Tuned" if tuned.is_improved else "Unchanged, since nothing was better"
    references = f" and {tuned.reference_sweeps} for reference" * bool(tuned.reference_sweeps)
    print(f"{outcome}, in {tuned.sweeps} {origin} sweeps{references}.")
    if tuned.why_unchanged:
        print(tuned.why_unchanged)
    if dead := tuned.dead_elements:
        print(f"Dead elements: {', '.join(map(str, dead))}.")
    if any(level_db is not None for level_db in tuned.net_gain_db):
        _print_tuned_net_gain(steering, tuned)
    elif tuned.net_gain_db:
        print("Net gain was not measured: no single element was heard clearly toward a user.")
    if (order := steering.beam.target.order) is not None:
        print(f"From the lowest subband up, the users are {', '.join(map(str, order + 1))}.")
    for index, null in enumerate(steering.aim.nulls):
        if (depth := tuned.depth_text(index)) is None:
            print(f"The null at {null.text} was out of the probe's reach.")
        else:
            before = tuned.depth_text(index, at_start=True)
            print(f"The null at {null.text} is {depth} deep across the band; it was {before}.")
    if any(tuned.null_below_noise):
        print("Noise hides the rest of that depth. Raise the power or the averages to go deeper.")
    caveat = "" if tuned.is_gain_swept else " The level toward users out of reach is predicted."
    print(f"The users' gain changed by {tuned.gain_change_db:+z.2f} dB.{caveat}")


def _print_tuned_net_gain(steering: Steering, tuned: "TunedFigures") -> None:
    figures_db = tuned.net_gain_db, tuned.start_net_gain_db, tuned.predicted_net_gain_db
    rows = [
        [number, f"{angle_deg:z.1f}", *("-" if db is None else f"{db:z.2f}" for db in levels_db)]
        for number, (angle_deg, *levels_db) in enumerate(
            zip(steering.beam.target.angles_deg, *figures_db, strict=False), start=1
        )
    ]
    print()
    titles = "Net gain (dB)", "Before tuning (dB)", "Predicted before (dB)"
    print_table(["Subband", "Angle (deg)", *titles], rows)
    print()
