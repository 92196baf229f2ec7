"""Choose the page for a run or a calibration, and write it. matplotlib is loaded only here."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ttdctl.analysis.gating import gated
from ttdctl.analysis.overlay import Overlay
from ttdctl.analysis.prediction import stored_calibration
from ttdctl.analysis.summary import RunSummary, summarise
from ttdctl.errors import RequestError
from ttdctl.files.job import UsedFile, job
from ttdctl.files.output import check_output_folder, to_utf8, writing_folder
from ttdctl.files.text import StrPath
from ttdctl.hal.calibration import Calibration
from ttdctl.report.page import PICTURE_NAMES, SIGNATURE, Alert, Facts, Page, PageSection
from ttdctl.report.provenance import run_facts, summary_facts, sweep_count
from ttdctl.runs import Run
from ttdctl.runs.layout import first_bytes


def write_report(
    run: Run,
    out_dir: StrPath,
    *,
    before: Run | None = None,
    calibration: Calibration | None = None,
    overwrite: bool = False,
    other: Run | None = None,
    **options: Any,
) -> Path:
    """Write index.html and its pictures into a folder, and return the page's path.

    Args:
        before: The same beam on the same bench, measured without the calibration.
        calibration: One to describe, in place of the one that the run holds. Predictions always
            use the run's own.
        other: Any second run, to lay over this one.
        options: Those of `summarise`, such as `gate_s` and `horn`.
    """
    if other is None:
        summary = summarise(run, **options)
        return write_summary(
            summary, out_dir, before=before, calibration=calibration, overwrite=overwrite
        )
    if before is not None or calibration is not None:
        raise RequestError(
            "With `other`, the page shows two runs and no calibration. Leave it out."
        )
    return write_overlay(Overlay.of(run, other, **options), out_dir, overwrite=overwrite)


def write_overlay(overlay: Overlay, out_dir: StrPath, *, overwrite: bool = False) -> Path:
    from ttdctl.report.drawing import house_style
    from ttdctl.report.overlay_page import overlay_page

    folder = check_output_folder(out_dir, overwrite=overwrite)
    with house_style():
        page = overlay_page(overlay)
    page.alerts[:0] = _unfinished(overlay.first.run, overlay.second.run)
    inputs = [file for each in overlay.both for file in each.run.source_files]
    return _write(page, folder, overwrite, inputs)


def write_summary(
    summary: RunSummary,
    out_dir: StrPath,
    *,
    before: Run | None = None,
    calibration: Calibration | None = None,
    overwrite: bool = False,
) -> Path:
    """Do as `write_report` does, for a run whose figures are already worked out."""
    from ttdctl.report.calibration_page import calibration_sections
    from ttdctl.report.drawing import house_style

    run, folder = summary.run, check_output_folder(out_dir, overwrite=overwrite)
    calibration = calibration or stored_calibration(run)
    if before is not None and summary.gate is not None:
        before = gated(before, summary.gate.margin_s)[0]
    with house_style():
        page = _page(summary, before)
        if calibration is not None:
            page.sections += calibration_sections(calibration)
            if any(finding.severity == "warning" for finding in calibration.findings):
                page.alerts.append(Alert("The calibration has warnings. See its section below."))
    if calibration is not None and calibration.simulated and not run.simulated:
        page.alerts.insert(0, Alert("The calibration was made on a simulated bench."))
    if summary.range_warning:
        page.alerts.insert(0, Alert(summary.range_warning))
    page.alerts[:0] = _unfinished(run, before)
    if summary.gate is not None:
        page.subtitle += " · gated in time"
    facts = run_facts(run) | summary_facts(summary)
    facts |= {"Before calibration": before.path.name} if before else {}
    page.sections.append(PageSection("Provenance", [Facts(facts)]))
    return _write(page, folder, overwrite, [*run.source_files, *(before or run).source_files])


def _page(summary: RunSummary, before: Run | None) -> Page:
    from ttdctl.ota.elements.page import elements_page
    from ttdctl.ota.measure.page import codebook_page
    from ttdctl.ota.tune.page import tuning_page
    from ttdctl.ota.verify.page import verification_page
    from ttdctl.report.beam_page import beam_page
    from ttdctl.report.pattern_page import pattern_page, swept_before_and_after
    from ttdctl.report.sweeps_page import sweeps_page

    run, beam = summary.run, summary.beam
    if beam and beam.comparison:
        return beam_page(run, beam, beam.comparison, before)
    if beam and summary.is_swept_beam and before is not None:
        earlier = summarise(before)
        section = swept_before_and_after(run, beam, earlier)
        page = pattern_page(summary, beam, earlier.beam.net if earlier.beam else None)
        page.sections.insert(1, section)
        return page
    if before is not None:
        raise RequestError(f"{run.path} holds no measured beam to compare. Leave out --before.")
    if beam:
        return pattern_page(summary, beam)
    if summary.codebook:
        return codebook_page(run, summary.codebook)
    if summary.elements:
        return elements_page(run, summary.elements)
    if summary.tuning:
        return tuning_page(run, summary.tuning)
    if summary.verification is not None:
        return verification_page(run, summary.verification)
    return sweeps_page(run)


def _unfinished(*runs: Run | None) -> list[Alert]:
    return [
        Alert(f"Sweeps in {run.path.name}: {sweep_count(run)}. Repeat its command with --resume.")
        for run in runs
        if run and not run.is_complete
    ]


def write_calibration_report(
    calibration: Calibration, out_dir: StrPath, *, overwrite: bool = False
) -> Path:
    """Write the page of a calibration alone, as `write_report` does that of a run."""
    from ttdctl.report.calibration_page import calibration_page
    from ttdctl.report.drawing import house_style

    folder = check_output_folder(out_dir, overwrite=overwrite)
    with house_style():
        return _write(calibration_page(calibration), folder, overwrite, calibration.source_files)


def _write(page: Page, folder: Path, overwrite: bool, inputs: Iterable[UsedFile]) -> Path:
    pictures = {f"{picture.name}.png": picture.png for picture in page.pictures}
    with job(inputs), writing_folder(folder, overwrite=overwrite) as scratch:
        for name, content in (*pictures.items(), ("index.html", to_utf8(page.html()))):
            (scratch / name).write_bytes(content)
    for path in (folder / f"{name}.png" for name in PICTURE_NAMES):
        if overwrite and path.name not in pictures and SIGNATURE.encode() in first_bytes(path, 256):
            path.unlink()  # of the report that this one replaces
    return folder / "index.html"
