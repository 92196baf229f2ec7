from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ttdctl.cli import output
from ttdctl.cli.file_kinds import kind_of
from ttdctl.cli.options import Json, Overwrite
from ttdctl.errors import RequestError


def command(
    file: Annotated[Path, Argument(help="A run (.ttd) or a calibration (.ttdcal).")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder to write. By default, it is named after FILE."),
    ] = None,
    before: Annotated[
        Path | None,
        Option(metavar="RUN", help="The same beam measured uncalibrated, to show beside it."),
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Draw a run or a calibration as one self-contained HTML page, with its pictures as PNGs."""
    from ttdctl import report
    from ttdctl.analysis.prediction import has_beam
    from ttdctl.hal.calibration import Calibration
    from ttdctl.runs import open_run

    folder = out or file.parent / f"{file.stem}-report"
    figures = {}
    if kind_of(file) == "calibration":
        if before is not None:
            raise RequestError("--before compares two runs. Name the calibrated run as FILE.")
        calibration = Calibration.load(file)
        simulated = calibration.simulated
        page = report.write_calibration_report(calibration, folder, overwrite=overwrite)
    else:
        run, earlier = open_run(file), open_run(before) if before else None
        simulated = run.simulated
        page = report.write_report(run, folder, before=earlier, overwrite=overwrite)
        if json and has_beam(run) and run.sweeps:
            figures = report.compare_run(run).to_dict()
    if json:
        output.print_json({"page": page, "simulated": simulated, **figures})
    else:
        print(f"Wrote {page}{' (simulated data)' if simulated else ''}")
