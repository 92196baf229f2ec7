"""Choose and write the page of a run, a calibration or a lot. matplotlib is loaded only here."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Unpack

from ttdctl.analysis.gating import gated
from ttdctl.analysis.overlay import Overlay
from ttdctl.analysis.prediction import stored_calibration
from ttdctl.analysis.summary import RunSummary, SummaryOptions, summarise
from ttdctl.errors import RequestError, advice, check_keywords
from ttdctl.files.job import UsedFile, job
from ttdctl.files.output import check_output_folder, to_utf8, writing_folder
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.hal.calibration import Calibration, open_calibration
from ttdctl.report.page import PICTURE_NAMES, Alert, Facts, Page, PagePart, PageSection
from ttdctl.report.picture_files import Formats, picture_files, remove_stale, vector_formats
from ttdctl.report.provenance import run_facts, summary_facts, sweep_count
from ttdctl.runs import Run
from ttdctl.runs.inputs import Kind, is_run_file, kind_of, open_input

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.ota.lot.summary import Lot

Reported: TypeAlias = (
    "Run | StrPath | Sequence[Run | StrPath] | RunSummary | Overlay | Calibration | Lot"
)


def write_report(
    run: Reported,
    out_dir: StrPath,
    *,
    before: Run | StrPath | None = None,
    calibration: Calibration | StrPath | None = None,
    overwrite: bool = False,
    other: Run | StrPath | None = None,
    link: Run | StrPath | None = None,
    formats: Formats = (),
    **options: Unpack[SummaryOptions],
) -> Path:
    """Write index.html and its pictures into a folder, and return the page's path.

    Args:
        run: A run or a list of runs, or their figures if `summarise` or `Overlay.of` has already
            worked them out. Or a calibration, a lot or a lot's folder, to describe alone.
        before: The same beam on the same bench, measured without the calibration.
        calibration: One to describe, in place of the one that the run holds. Predictions always
            use the run's own.
        other: Any second run, to lay over this one.
        link: A run of `link`, whose table of users and pictures are added to the page.
        formats: "pdf", "svg" or both, to have every picture in these as well as in PNG.
        options: Those of `summarise`, such as `gate_s` and `horn`.
    """
    check_keywords(write_report, options, SummaryOptions)
    vector_formats(formats)  # these two are refused before the slow part
    check_output_folder(out_dir, overwrite=overwrite)
    page, inputs = _drawn(run, before, calibration, other, options)
    if link is not None:
        inputs = [*inputs, *_add_link(page, open_input(link))]
    return write_page(page, out_dir, inputs, formats=formats, overwrite=overwrite)


def draw_pictures(
    run: Reported,
    *,
    before: Run | StrPath | None = None,
    calibration: Calibration | StrPath | None = None,
    **options: Unpack[SummaryOptions],
) -> dict[str, "Figure"]:
    """Return every picture of a report as a matplotlib figure, by the name of its file.

    The arguments are those of `write_report`. Nothing is written.
    """
    check_keywords(draw_pictures, options, SummaryOptions)
    return _drawn(run, before, calibration, None, options)[0].figures


def _drawn(
    run: Reported,
    before: Run | StrPath | None,
    calibration: Calibration | StrPath | None,
    other: Run | StrPath | None,
    options: SummaryOptions,
) -> tuple[Page, Sequence[UsedFile]]:
    """Return the page, and the files from which it was made."""
    from ttdctl.ota.lot.page import lot_page
    from ttdctl.ota.lot.summary import Lot, open_lot
    from ttdctl.report.calibration_page import calibration_page
    from ttdctl.report.drawing import house_style

    others = [] if other is None else [other]
    if isinstance(run, Sequence) and not isinstance(run, str):
        if not run:
            raise RequestError("The list of runs is empty. Give at least one.")
        listed: list[Run | StrPath] = [*run, *others]
        run, others = listed[0], listed[1:]
    is_alone = not others and all(each is None for each in (before, calibration, *options.values()))
    if isinstance(run, str | PathLike) and expand_home(run).is_dir():
        run = open_lot(run)
    if isinstance(run, Lot):
        if not is_alone:
            raise RequestError("Report on a lot alone, with no option for runs.")
        with house_style():
            return lot_page(run), ()
    if isinstance(run, Calibration) or (
        isinstance(run, str | PathLike) and _is_calibration_file(run)
    ):
        if not is_alone:
            raise RequestError("Report on a calibration alone, with no option for runs.")
        alone = open_calibration(run)
        with house_style():
            return calibration_page(alone), alone.source_files
    if (others or isinstance(run, Overlay)) and (before or calibration):
        raise RequestError(
            "With `other` or a list, the page shows several runs and no calibration. Leave it out."
        )
    if not isinstance(run, RunSummary | Overlay):
        run = Overlay.of(run, *others, **options) if others else summarise(run, **options)
    elif unused := [
        name for name, value in {"other": others or None, **options}.items() if value is not None
    ]:
        raise RequestError(
            "These figures are already worked out. Leave out {}.", argument=unused[0]
        )
    with house_style():
        if isinstance(run, Overlay):
            return _overlay_page(run)
        earlier = None if before is None else open_input(before)
        described = None if calibration is None else open_calibration(calibration)
        return _summary_page(run, earlier, described)


def _add_link(page: Page, run: Run) -> Sequence[UsedFile]:
    """Put what each user gets in one section, after the page's first."""
    from ttdctl.report.drawing import house_style

    if run.kind != "link":
        raise RequestError("For {}, give a run of the job `link`.", argument="link")
    summary = summarise(run)
    with house_style():
        own = _page(summary, None)
    if summary.range_warning:
        own.alerts.insert(0, Alert(summary.range_warning))
    if own.simulated != page.simulated or own.figures.keys() & page.figures.keys():
        raise RequestError(
            "The link cannot share this page: only one of them is simulated, or both draw the "
            "users. Leave out {}, and report on it alone.",
            argument="link",
        )
    parts: list[PagePart] = [f"From {own.subtitle}.", *_unfinished(run)]
    parts += [*own.alerts, *(part for section in own.sections for part in section.parts)]
    page.sections.insert(1, PageSection(own.title, parts))
    return run.source_files


def _is_calibration_file(path: StrPath) -> bool:
    """Go by the suffix too, so that a damaged calibration gets its own error."""
    if is_run_file(path):
        return False
    return kind_of(path) is Kind.CALIBRATION or Path(path).suffix.lower() == ".ttdcal"


def _overlay_page(overlay: Overlay) -> tuple[Page, Sequence[UsedFile]]:
    from ttdctl.report.overlay_page import overlay_page

    page, runs = overlay_page(overlay), [each.run for each in overlay.summaries]
    page.alerts[:0] = _unfinished(*runs)
    return page, [file for run in runs for file in run.source_files]


def _summary_page(
    summary: RunSummary, before: Run | None, calibration: Calibration | None
) -> tuple[Page, Sequence[UsedFile]]:
    from ttdctl.report.calibration_page import calibration_sections

    run = summary.run
    calibration = calibration or stored_calibration(run)
    if before is not None and summary.gate is not None:
        before = gated(before, summary.gate.margin_s)[0]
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
    return page, [*run.source_files, *(before or run).source_files]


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
    calibration: Calibration | StrPath,
    out_dir: StrPath,
    *,
    overwrite: bool = False,
    formats: Formats = (),
) -> Path:
    """Write the page of a calibration alone, as `write_report` does that of a run."""
    calibration = open_calibration(calibration)
    return write_report(calibration, out_dir, overwrite=overwrite, formats=formats)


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
    files |= {name: to_utf8(text) for name, text in page.beside.items()}
    with job(inputs), writing_folder(folder, overwrite=overwrite) as scratch:
        for name, content in files.items():
            (scratch / name).write_bytes(content)
    if overwrite:
        remove_stale(folder, files, [*PICTURE_NAMES, *page.figures])
    return folder / "index.html"
