"""Records for other programs: a CSV row for each test, and JUnit XML."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from xml.etree import ElementTree

from ttdctl.files.table import safe_cell
from ttdctl.ota.lot.record import BoardRecord, bands_text
from ttdctl.ota.qualify.verdict import Check, Verdict


def csv_text(records: Sequence[BoardRecord]) -> str:
    """Return a title row and a row for each test. What was not measured is left blank."""
    rows = [_row(record) for record in records]
    titles = list(dict.fromkeys(title for row in rows for title in row))
    text = io.StringIO()
    writer = csv.DictWriter(text, titles, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _row(record: BoardRecord) -> dict[str, str]:
    verdict = record.verdict or Verdict(())
    words = {
        "serial": record.serial,
        "test": str(record.number),
        "result": record.outcome,
        "origin": "simulated" if record.simulated else "measured",
        "started_utc": record.started_utc,
        "finished_utc": record.finished_utc or "",
        "profile": record.profile.name,
        "specification": record.specification.name,
        "specification_sha256": record.specification.sha256,
        "band": bands_text(record.bands_hz),
        "instruments": "; ".join(record.instruments.values()),
        "dead": " ".join(map(str, verdict.dead)),
        "weak": " ".join(map(str, verdict.weak)),
        "failures": "; ".join(check.name for check in verdict.failures),
    }
    row = {title: safe_cell(text) for title, text in words.items()}
    for title, read_c in zip(("lowest", "highest"), record.temperature_c or (), strict=False):
        row[f"{title} temperature (°C)"] = f"{read_c:g}"
    for check in verdict.checks:
        name = " ".join(filter(None, (check.figure, check.mode, check.beam)))
        unit = f" ({check.unit})" if check.unit else ""
        figures = {
            name: None if check.margin is None else check.value,
            f"{name} sigma": check.uncertainty,
            f"{name} {check.bound}": check.limit,
            f"{name} margin to {check.bound}": check.margin,
        }
        row |= {title + unit: "" if x is None else f"{x:.6g}" for title, x in figures.items()}
    return row


def junit_text(records: Sequence[BoardRecord]) -> str:
    """Return a suite for each test, and a case for each limit.

    What was not measured is an error. It is never "skipped", which a CI server counts as good.
    """
    root = ElementTree.Element("testsuites", name="ttdctl qualify")
    root.extend([_suite(record) for record in records])
    _count(root)
    for element in root.iter():  # XML cannot hold a control character, even as an entity
        for name, text in element.items():
            element.set(name, "".join(c if c.isprintable() else " " for c in text))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _suite(record: BoardRecord) -> ElementTree.Element:
    suite = ElementTree.Element("testsuite", name=record.serial, timestamp=record.started_utc[:19])
    facts = {
        "serial": record.serial,
        "test": str(record.number),
        "simulated": str(record.simulated).lower(),
        "profile": record.profile.name,
        "specification": record.specification.name,
        "specification_sha256": record.specification.sha256,
        "band": bands_text(record.bands_hz),
        **record.instruments,
    }
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in facts.items():
        ElementTree.SubElement(properties, "property", name=name, value=value)

    def add_case(name: str) -> ElementTree.Element:
        return ElementTree.SubElement(suite, "testcase", classname=record.serial, name=name)

    checks = record.verdict.checks if record.verdict else []
    for check in checks:
        case = add_case(f"{check.name} ({check.bound})")
        if check.outcome == "not measured":
            ElementTree.SubElement(case, "error", message=f"Not measured. {check.note}".strip())
        elif check.passed:
            ElementTree.SubElement(case, "system-out").text = _described(check)
        else:
            ElementTree.SubElement(case, "failure", message=_described(check))
    if not record.passed and all(check.passed for check in checks):
        ElementTree.SubElement(add_case("Verdict"), "error", message="The test is not complete.")
    _count(suite)
    return suite


def _described(check: Check) -> str:
    value = f"{check.value:.4g} {check.unit}".rstrip()
    noise = "" if check.uncertainty is None else f", sigma {check.uncertainty:.2g}"
    return f"{value}, {check.bound} {check.limit:g}, margin {check.margin:+.3g}{noise}"


def _count(parent: ElementTree.Element) -> None:
    tags = Counter(element.tag for element in parent.iter())
    for name, tag in {"tests": "testcase", "failures": "failure", "errors": "error"}.items():
        parent.set(name, str(tags[tag]))
