"""What tuning measured, for a terminal."""

from typing import TYPE_CHECKING

from ttdctl.cli.output import print_table
from ttdctl.hal.steering import Steering

if TYPE_CHECKING:
    from ttdctl.hal.beam_file import TunedFigures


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
        _print_net_gain(steering, tuned)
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


def _print_net_gain(steering: Steering, tuned: "TunedFigures") -> None:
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
