"""Choose the page for a run or a calibration, and write it. matplotlib is loaded only here."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Unpack

from ttdctl.analysis.gating import gated
from ttdctl.analysis.overlay import Overlay
from ttdctl.analysis.prediction import stored_calibration
from ttdctl.analysis.summary import RunSummary, SummaryOptions, summarise
from ttdctl.errors import RequestError, advice, check_keywords
from ttdctl.files.job import UsedFile, job
from ttdctl.files.output import check_output_folder, to_utf8, writing_folder
from ttdctl.files.text import StrPath
from ttdctl.hal.calibration import Calibration, open_calibration
from ttdctl.report.page import Alert, Facts, Page, PageSection
from ttdctl.report.picture_files import Formats, picture_files, remove_stale
from ttdctl.report.provenance import run_facts, summary_facts, sweep_count
from ttdctl.runs import Run
from ttdctl.runs.inputs import Kind, is_run_file, kind_of, open_input


def write_report(
    run: Run | StrPath | RunSummary | Overlay | Calibration,
    out_dir: StrPath,
    *,
    before: Run | StrPath | None = None,
    calibration: Calibration | StrPath | None = None,
    overwrite: bool = False,
    other: Run | StrPath | None = None,
    **options: Unpack[SummaryOptions],
) -> Path:
    """Write index.html and its pictures into a folder, and return the page's path.

    Args:
        run: A run, or its figures if `summarise` or `Overlay.of` has already worked them out.
            Or a calibration, to describe alone.
        before: The same beam on the same bench, measured without the calibration.
        calibration: One to describe, in place of the one that the run holds. Predictions always
            use the run's own.
        other: Any second run, to lay over this one.
        options: Those of `summarise`, such as `gate_s` and `horn`.
    """
    check_keywords(write_report, options, SummaryOptions)
    if isinstance(run, Calibration) or (
        isinstance(run, str | PathLike) and _is_calibration_file(run)
    ):
        if any(given is not None for given in (before, calibration, other, *options.values())):
            raise RequestError("Report on a calibration alone, with no option for runs.")
        return write_calibration_report(run, out_dir, overwrite=overwrite)
    if (other is not None or isinstance(run, Overlay)) and (before or calibration):
        raise RequestError(
            "With `other`, the page shows two runs and no calibration. Leave it out."
        )
    if not isinstance(run, RunSummary | Overlay):
        run = summarise(run, **options) if other is None else Overlay.of(run, other, **options)
    elif unused := [
        name for name, value in {"other": other, **options}.items() if value is not None
    ]:
        raise RequestError(
            "These figures are already worked out. Leave out {}.", argument=unused[0]
        )
    if isinstance(run, Overlay):
        return _write_overlay(run, out_dir, overwrite)
    earlier = None if before is None else open_input(before)
    described = None if calibration is None else open_calibration(calibration)
    return _write_summary(run, out_dir, earlier, described, overwrite)


def _is_calibration_file(path: StrPath) -> bool:
    """Go by the suffix too, so that a damaged calibration gets its own error."""
    if is_run_file(path):
        return False
    return kind_of(path) is Kind.CALIBRATION or Path(path).suffix.lower() == ".ttdcal"


def _write_overlay(overlay: Overlay, out_dir: StrPath, overwrite: bool) -> Path:
    from ttdctl.report.drawing import house_style
    from ttdctl.report.overlay_page import overlay_page

    folder = check_output_folder(out_dir, overwrite=overwrite)
    with house_style():
        page = overlay_page(overlay)
    page.alerts[:0] = _unfinished(overlay.first.run, overlay.second.run)
    inputs = [file for each in overlay.both for file in each.run.source_files]
    return write_page(page, folder, inputs, overwrite=overwrite)


def _write_summary(
    summary: RunSummary,
    out_dir: StrPath,
    before: Run | None,
    calibration: Calibration | None,
    overwrite: bool,
) -> Path:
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
    return write_page(
        page, folder, [*run.source_files, *(before or run).source_files], overwrite=overwrite
    )


def _page(summary: RunSummary, before: Run | None) -> Page:
    from ttdctl.report.sweeps_page import sweeps_page

    run, result = summary.run, summary.result
    if before is not None:
        return summary.job.page_with_before(run, result, before)
    page = None if result is None else summary.job.page(run, result)
    return page or sweeps_page(run)


def _unfinished(*runs: Run | None) -> list[Alert]:
    remedy = advice(
        python="Repeat its call with resume=True.", command_line="Repeat its command with --resume."
    )
    return [
        Alert(f"Sweeps in {run.path.name}: {sweep_count(run)}. {remedy}")
        for run in runs
        if run and not run.is_complete
    ]


def write_calibration_report(
    calibration: Calibration | StrPath, out_dir: StrPath, *, overwrite: bool = False
) -> Path:
    """Write the page of a calibration alone, as `write_report` does that of a run."""
    from ttdctl.report.calibration_page import calibration_page
    from ttdctl.report.drawing import house_style

    calibration = open_calibration(calibration)
    folder = check_output_folder(out_dir, overwrite=overwrite)
    with house_style():
        return write_page(
            calibration_page(calibration), folder, calibration.source_files, overwrite=overwrite
        )


def write_page(
    page: Page,
    out_dir: StrPath,
    inputs: Iterable[UsedFile] = (),
    *,
    formats: Formats = (),
    overwrite: bool = False,
) -> Path:
    """Write any page with its pictures. `inputs` are the files that it must not replace."""
    folder = check_output_folder(out_dir, overwrite=overwrite)
    files = picture_files(page.pictures, formats) | {"index.html": to_utf8(page.html())}
    with job(inputs), writing_folder(folder, overwrite=overwrite) as scratch:
        for name, content in files.items():
            (scratch / name).write_bytes(content)
    if overwrite:
        remove_stale(folder, files, page.figures)
    return folder / "index.html"
