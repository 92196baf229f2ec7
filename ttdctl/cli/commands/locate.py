"""`ttdctl locate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, Overwrite, Resume, text_option
from ttdctl.cli.parsing import parse_list, parse_one
from ttdctl.errors import RequestError


def command(
    where: BenchOptions,
    field: Annotated[
        str, Option(metavar="FROM,TO", help="Where to look. Less takes fewer sweeps.")
    ] = "-60,60",
    probe_angle: Annotated[
        str | None, text_option("ANGLE", "With --sim: where the simulated probe stands.")
    ] = None,
    probes: Annotated[
        str | None, text_option("ANGLES", "With --sim: where several simulated probes stand.")
    ] = None,
    out: Annotated[Path | None, text_option("FILE", "Keep the sweeps in this run.")] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Find each probe's direction with a rainbow beam. Exits 1 if the sweeps leave a doubt."""
    field_deg = parse_list("--field", field.replace(":", ";"), units.parse_deg)
    probe_deg = parse_one("--probe-angle", probe_angle, units.parse_deg)
    if probe_deg is not None and not where.sim:
        raise RequestError("--probe-angle places a simulated probe. Use it with --sim.")
    if probe_deg is not None and abs(probe_deg) > 90:
        raise RequestError(f"--probe-angle is {probe_deg:g}°. Keep it within ±90°.")
    if probes is not None and (probe_deg is not None or not where.sim):
        raise RequestError(
            "--probes places simulated probes. Use it with --sim, in place of --probe-angle."
        )
    angles_deg = None if probes is None else parse_list("--probes", probes, units.parse_deg)
    with where.open(probe_angle_deg=probe_deg or 0.0, probes=angles_deg) as bench:
        found = bench.locate(out, field_deg=field_deg, resume=resume, overwrite=overwrite)
    if json:
        output.print_json({**output.board_keys(bench.profile), **asdict(found)})
        return
    origin = "simulated" if found.simulated else "measured"
    sweeps = (
        f"{found.sweeps} {origin} "
        f"{'sweep' if found.sweeps == 1 else 'sweeps, one for each sector'} "
        f"({'calibrated' if found.calibrated else 'uncalibrated'})"
    )
    places = [f"{p.angle_deg:z.2f}° ± {max(p.uncertainty_deg, 0.01):.2f}°" for p in found.probes]
    if len(places) == 1:
        print(f"The probe is at {places[0]}.\nThat explains {100 * found.match:.1f} % of {sweeps}.")
    else:
        for number, (place, probe) in enumerate(zip(places, found.probes, strict=True), start=1):
            print(f"Probe {number} is at {place}, which explains {100 * probe.match:.1f} %.")
        print(f"All are from the same {sweeps}.")
    if not found.calibrated:
        print("Phase errors that tilt an uncalibrated board's beams would add to the error unseen.")
