"""One board's report: its verdict, on one page."""

from collections.abc import Sequence

from ttdctl.ota.lot.record import BoardRecord, bands_text
from ttdctl.ota.qualify.tables import verdict_columns, verdict_notes
from ttdctl.ota.qualify.verdict import Check, ModeVerdict, Verdict
from ttdctl.report.page import Alert, Facts, Page, PagePart, PageSection, PageTable, Picture

_MOST_ROWS = 12  # of limits, on one sheet


def board_page(record: BoardRecord) -> Page:
    verdict = record.verdict or Verdict(())
    checks = verdict.checks
    elements = len(record.profile.positions_m)
    faulty = {"Dead elements": verdict.dead, "Weak elements": verdict.weak}
    page = Page(
        f"{record.serial}: {record.outcome.upper()}",
        f"{record.profile.name} · {record.specification.name} · test {record.number}",
        record.simulated,
        {
            "Limits met": _met(checks),
            "Within twice the noise of a limit": str(sum(check.is_marginal for check in checks)),
            **{title: f"{len(found)} of {elements}" for title, found in faulty.items() if found},
        },
        is_one_sheet=True,
    )
    # A line for each mode's dead and weak elements would fill the sheet.
    on_figures = " ".join(note for note in verdict_notes(verdict) if note not in verdict.notes)
    page.sections.append(PageSection("Limits", [*_limits(verdict), on_figures, *verdict.notes]))
    if record.number > 1:
        page.alerts.append(Alert("This is a retest. The earlier tests are kept beside it.", "note"))
    if verdict.dead or verdict.weak:
        page.sections.append(PageSection("Elements", [_layout(record, verdict)]))
    page.sections.append(PageSection("Record", [Facts(record_facts(record))]))
    return page


def record_facts(record: BoardRecord) -> dict[str, str]:
    facts = {
        "Serial number": record.serial,
        "Test": f"{record.number}: {record.outcome}",
        "Profile": record.profile.name,
        "Modes": ", ".join(record.modes),
        "Band": bands_text(record.bands_hz),
        "Specification": record.specification.name,
        "Its SHA-256": record.specification.sha256,
        **{role.capitalize(): name for role, name in record.instruments.items()},
        "Temperature": temperature_text([record]),
        "Started": record.started_utc,
        "Finished": record.finished_utc,
    }
    return {name: fact for name, fact in facts.items() if fact}


def temperature_text(records: Sequence[BoardRecord]) -> str | None:
    if not (read_c := [each for record in records for each in record.temperature_c or ()]):
        return None
    return " to ".join(dict.fromkeys(f"{each:z.1f}" for each in (min(read_c), max(read_c)))) + " °C"


def _limits(verdict: Verdict) -> list[PagePart]:
    """Give every limit if they fit. Otherwise give each figure's worst, and fold the rest away."""
    checks, every = verdict.checks, verdict_columns(verdict)
    if len(checks) <= _MOST_ROWS:
        return [PageTable.of_columns(every)]
    figures = dict.fromkeys(check.figure for check in checks)
    groups = [[check for check in checks if check.figure == figure] for figure in figures]
    worst = ModeVerdict(None, tuple(min(group, key=_worst_first) for group in groups))
    columns = {**verdict_columns(Verdict((worst,))), "Limits met": list(map(_met, groups))}
    by_mode = ", ".join(f"{_met(each.checks)} in {each.mode}" for each in verdict.modes)
    return [
        "Each figure is shown where its margin is least."
        + f" Limits met: {by_mode}." * (len(verdict.modes) > 1),
        PageTable.of_columns(columns),
        PageTable.of_columns(every, folded_as=f"All {len(checks)} limits, as in result.csv"),
    ]


def _worst_first(check: Check) -> tuple[int, float]:
    return ("fail", "not measured", "pass").index(check.outcome), check.margin or 0.0


def _met(checks: Sequence[Check]) -> str:
    return f"{sum(check.passed for check in checks)} of {len(checks)}"


def _layout(record: BoardRecord, verdict: Verdict) -> Picture:
    from ttdctl.ota.health.layout import Mark, layout_figure
    from ttdctl.report import drawing

    marks = [Mark("Weak", drawing.ORANGE, verdict.weak), Mark("Dead", drawing.INK, verdict.dead)]
    with drawing.house_style():
        figure = layout_figure(record.profile.positions_m, marks)
        caption = "The elements that are dead or weak in any mode."
        return drawing.picture("health", figure, caption, record.simulated)
