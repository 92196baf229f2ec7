"""`ttdctl demo`."""

import itertools
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ttdctl.analysis.comparison import compare_run
from ttdctl.analysis.summary import summarise
from ttdctl.bench import Bench
from ttdctl.bench.setup import REFERENCE_PROFILE
from ttdctl.cli import demo_lot, output
from ttdctl.cli.options import Json, ModeName, Overwrite, ProfileName, Seed, text_option
from ttdctl.cli.output import print_figures, print_text
from ttdctl.files.output import check_output_folder
from ttdctl.ota.link import LinkResult
from ttdctl.ota.link.tables import link_columns, link_notes
from ttdctl.ota.measure.tables import difference_text, net_gain_text
from ttdctl.profiles import load_profile
from ttdctl.report import write_report
from ttdctl.report.tables import plain
from ttdctl.runs import Run
from ttdctl.sim.impairments import Impairments

_THREE_USERS_DEG = [-30, 0, 40]
_SCAN_DEG = range(-70, 71)
_METHODS = ["hdb", "phase-only"]
_SNR_DB = 10
_LINK_RUN = "link.ttd"
_WHY_SPLIT = (
    "Time-sharing loses nothing at the edges of subbands, but its users wait their turn. "
    "A split beam serves them all at once."
)
_LEAST_CYCLES_TO_SPLIT = 0.5  # the range of delay times the width of the band


def command(
    out: Annotated[
        Path | None, text_option("DIR", "Where to write; by default a new folder, ttdctl-demo.")
    ] = None,
    profile: ProfileName = REFERENCE_PROFILE,
    mode: ModeName = None,
    lot: Annotated[
        bool, Option("--lot", help="Qualify five boards instead, two of them faulty.")
    ] = False,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Run the whole job on a simulated bench whose board has the errors of a real one.

    It steers a three-user split beam and scans it, calibrates the board over the air, scans again,
    and writes a report of both. It ends with each user's SNR and throughput. The drivers are those
    of a real bench; only the far end differs.

    On a board that works at one tone, such as adi-phaser, the beam is swept past a fixed source.
    """
    folder = _unused_folder() if out is None else check_output_folder(out, overwrite=overwrite)
    if lot:
        board = load_profile(profile, mode=mode)
        demo_lot.run(folder, board, seed, overwrite=overwrite, json=json)
        return
    impairments = Impairments.realistic()
    with Bench.simulated(seed, profile=profile, mode=mode, impairments=impairments) as bench:
        request = _request(bench)

        def scan(name: str) -> Run:
            with output.sweep_progress(f"Scanning {name} calibration") as progress:
                return bench.measure(
                    folder / f"{name}.ttd", overwrite=overwrite, progress=progress, **request
                )

        before = scan("before")
        with output.sweep_progress("Calibrating") as progress:
            calibration = bench.calibrate(
                folder / "board.ttdcal", overwrite=overwrite, progress=progress
            )
        bench.use_calibration(calibration)
        after = scan("after")
        link = None if bench.band.is_one_tone else _link(bench, folder, request, overwrite)

    page = write_report(
        after,
        folder,
        before=before,
        calibration=calibration,
        link=None if link is None else folder / _LINK_RUN,
        overwrite=True,
    )
    describe = summarise if bench.band.is_one_tone else compare_run
    if json:
        scans = {"before": describe(before).to_dict(), "after": describe(after).to_dict()}
        output.print_json(
            {"simulated": True, "report": page, **scans, "link": link and link.to_dict()}
        )
        return
    if bench.band.is_one_tone:
        readings = calibration.provenance.sweeps
        for title, run in (("Before", before), (f"After {readings} readings of", after)):
            print(f"\n{title} calibration:")
            print_figures(summarise(run))
    else:
        beam = compare_run(after)
        print("\nNet gain toward each user, after calibration and before:")
        print_text(net_gain_text(beam, after.origin, compare_run(before).net))
        print_text(difference_text(beam))
        print(
            "This board's antennas couple and its bits reflect, which no calibration takes out. "
            "`ttdctl elements` measures the coupling."
        )
    print(f"Open the report: {page.resolve()}")
    if link is not None:
        print(f"\nWhat each user gets, at an SNR of {_SNR_DB} dB with one element:")
        notes = [f"warning: {each}" for each in link.warnings] + link_notes(link)
        if len(request["angles_deg"]) > 1:
            notes.append(_WHY_SPLIT)
        print_text([*notes, plain(link_columns(link.all_beams, ["throughput_mbps"]))])


def _link(bench: Bench, folder: Path, request: dict[str, Any], overwrite: bool) -> LinkResult:
    angles_deg = request["angles_deg"]
    with output.sweep_progress("Measuring toward each user") as progress:
        return bench.link(
            folder / _LINK_RUN,
            angles_deg=angles_deg,
            snr_db=_SNR_DB,
            methods=_METHODS if len(angles_deg) > 1 else None,
            overwrite=overwrite,
            progress=progress,
        )


def _request(bench: Bench) -> dict[str, Any]:
    """Choose what to measure, and say so."""
    name, angles_deg = bench.profile.name, _THREE_USERS_DEG
    if bench.band.is_one_tone:
        output.note(f"Sweeping the beam of a simulated {name} past a source: {bench.band}.")
        return {"sweep_beam_deg": _SCAN_DEG}
    if bench.profile.delay is None:
        angles_deg = angles_deg[-1:]
        output.note(f"{name} has no delay lines, so it cannot form a split beam.")
    elif bench.board.delay_range_s * bench.band.width_hz < _LEAST_CYCLES_TO_SPLIT:
        angles_deg = angles_deg[-1:]
        output.note(f"{name} has too little delay to split a beam in this band.")
    directions = ", ".join(f"{angle}°" for angle in angles_deg)
    output.note(f"Steering a simulated {name} to {directions}.")
    return {"angles_deg": angles_deg, "scan_deg": _SCAN_DEG}


def _unused_folder() -> Path:
    names = (
        f"ttdctl-demo-{number}" if number > 1 else "ttdctl-demo" for number in itertools.count(1)
    )
    return check_output_folder(next(Path(name) for name in names if not Path(name).exists()))
