"""One board's report: its verdict, on one page."""

from collections.abc import Sequence

from ttdctl.ota.lot.record import BoardRecord
from ttdctl.ota.qualify.tables import verdict_columns, verdict_notes
from ttdctl.ota.qualify.verdict import Verdict
from ttdctl.report.page import Alert, Facts, Page, PageSection, PageTable, Picture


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
            "Limits met": f"{sum(check.passed for check in checks)} of {len(checks)}",
            "Within twice the noise of a limit": str(sum(check.is_marginal for check in checks)),
            **{title: f"{len(found)} of {elements}" for title, found in faulty.items() if found},
        },
    )
    table = PageTable.of_columns(verdict_columns(verdict))
    page.sections.append(PageSection("Limits", [table, *verdict_notes(verdict)]))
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


def _layout(record: BoardRecord, verdict: Verdict) -> Picture:
    from ttdctl.ota.health.layout import Mark, layout_figure
    from ttdctl.report import drawing

    marks = [Mark("Weak", drawing.ORANGE, verdict.weak), Mark("Dead", drawing.INK, verdict.dead)]
    with drawing.house_style():
        figure = layout_figure(record.profile.positions_m, marks)
        caption = "The elements that are dead or weak in any mode."
        return drawing.picture("health", figure, caption, record.simulated)
