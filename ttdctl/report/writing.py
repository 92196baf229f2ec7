"""Choose the page for a run or a calibration, and write it. matplotlib is loaded only here."""

from pathlib import Path

from ttdctl.analysis.prediction import has_beam, stored_calibration
from ttdctl.errors import RequestError
from ttdctl.files.output import check_output_folder, write_text, writing
from ttdctl.files.text import StrPath
from ttdctl.hal.calibration import Calibration
from ttdctl.report.page import PICTURE_NAMES, SIGNATURE, Alert, Facts, Page, PageSection
from ttdctl.report.provenance import run_facts, sweep_count
from ttdctl.runs import Run
from ttdctl.runs.layout import first_bytes


def write_report(
    run: Run,
    out_dir: StrPath,
    *,
    before: Run | None = None,
    calibration: Calibration | None = None,
    overwrite: bool = False,
) -> Path:
    """Write index.html and its pictures into a folder, and return the page's path.

    Args:
        before: The same beam on the same bench, measured without the calibration.
        calibration: One to describe, in place of the one that the run holds. Predictions always
            use the run's own.
    """
    from ttdctl.report.beam_page import beam_page
    from ttdctl.report.calibration_page import calibration_sections
    from ttdctl.report.drawing import house_style
    from ttdctl.report.sweeps_page import sweeps_page

    folder = check_output_folder(out_dir, overwrite=overwrite)
    is_beam = has_beam(run) and bool(run.sweeps)
    if before is not None and not is_beam:
        raise RequestError(f"{run.path} holds no measured beam to compare. Leave out --before.")
    calibration = calibration or stored_calibration(run)
    with house_style():
        page = beam_page(run, before) if is_beam else sweeps_page(run)
        if calibration is not None:
            page.sections += calibration_sections(calibration)
            if any(finding.severity == "warning" for finding in calibration.findings):
                page.alerts.append(Alert("The calibration has warnings. See its section below."))
    if calibration is not None and calibration.simulated and not run.simulated:
        page.alerts.insert(0, Alert("The calibration was made on a simulated bench."))
    for unfinished in (each for each in (before, run) if each and not each.is_complete):
        message = f"Sweeps in {unfinished.path.name}: {sweep_count(unfinished)}."
        page.alerts.insert(0, Alert(f"{message} Repeat its command with --resume to go on."))
    facts = run_facts(run) | ({"Before calibration": before.path.name} if before else {})
    page.sections.append(PageSection("Provenance", [Facts(facts)]))
    return _write(page, folder, overwrite)


def write_calibration_report(
    calibration: Calibration, out_dir: StrPath, *, overwrite: bool = False
) -> Path:
    """Write the page of a calibration alone, as `write_report` does that of a run."""
    from ttdctl.report.calibration_page import calibration_page
    from ttdctl.report.drawing import house_style

    folder = check_output_folder(out_dir, overwrite=overwrite)
    with house_style():
        return _write(calibration_page(calibration), folder, overwrite)


def _write(page: Page, folder: Path, overwrite: bool) -> Path:
    html = page.html()
    pictures = {str(picture.name): picture.png for picture in page.pictures}
    for name in PICTURE_NAMES:
        path = folder / f"{name}.png"
        if name in pictures:
            with writing(path, overwrite=overwrite) as scratch:
                scratch.write_bytes(pictures[name])
        elif overwrite and SIGNATURE.encode() in first_bytes(path, 256):
            path.unlink()  # of the report that this one replaces
    return write_text(folder / "index.html", html, overwrite=overwrite)
