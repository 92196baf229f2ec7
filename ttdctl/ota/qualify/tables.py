"""A verdict as a table, for the terminal and for a page."""

from ttdctl.analysis.job import Columns, Text
from ttdctl.analysis.levels import elements_named
from ttdctl.ota.qualify.verdict import Check, Verdict


def verdict_columns(verdict: Verdict) -> Columns:
    checks = verdict.checks
    columns = {
        "Figure": [check.title for check in checks],
        "Mode": [check.mode or "" for check in checks],
        "Beam": [check.beam or "" for check in checks],
        "Value": [_amount(check, check.value, "z") for check in checks],
        "Limit": [f"{'≥' if c.bound == 'min' else '≤'} {_amount(c, c.limit, 'z')}" for c in checks],
        "Margin": [_amount(check, check.margin, "+", is_difference=True) for check in checks],
        "Noise (1σ)": [_uncertainty(check) for check in checks],
        "Result": [_result(check) for check in checks],
    }
    return {title: cells for title, cells in columns.items() if any(cells)}


def verdict_notes(verdict: Verdict) -> list[str]:
    """Name the faulty elements, and say why any figure was not measured."""
    notes = [
        f"{kind}{f' in {each.mode}' if each.mode else ''}: {elements_named(elements)}."
        for each in verdict.modes
        for kind, elements in (("Dead", each.dead), ("Weak", each.weak))
        if elements
    ]
    notes += dict.fromkeys(
        "Not measured: " * (c.outcome == "not measured") + c.note for c in verdict.checks if c.note
    )
    return notes + verdict.notes


def verdict_text(verdict: Verdict) -> Text:
    return [verdict_columns(verdict), *verdict_notes(verdict), headline(verdict)]


def headline(verdict: Verdict) -> str:
    outcomes = [check.outcome for check in verdict.checks]
    if verdict.passed:
        marginal = sum(check.is_marginal for check in verdict.checks)
        return f"PASSED: {len(outcomes)} of {len(outcomes)} limits met" + (
            f", {marginal} by less than twice the noise." if marginal else "."
        )
    missed, unknown = outcomes.count("fail"), outcomes.count("not measured")
    return f"FAILED: {missed} of {len(outcomes)} limits missed" + (
        f", and {unknown} not measured." if unknown else "."
    )


def _unit(check: Check, is_difference: bool) -> str:
    if check.unit == "deg":
        return "°"
    return f" {check.unit[:2] if is_difference else check.unit}".rstrip()


def _amount(check: Check, value: float | None, sign: str, *, is_difference: bool = False) -> str:
    if value is None:
        return "-"
    return f"{value:{sign}.{2 if check.unit else 0}f}{_unit(check, is_difference)}"


def _uncertainty(check: Check) -> str:
    if check.uncertainty is None:
        return ""
    shown = "<0.01" if check.uncertainty < 0.005 else f"{check.uncertainty:.2f}"
    return shown + _unit(check, True)


def _result(check: Check) -> str:
    word = check.outcome if check.passed else check.outcome.upper()
    return word + ", marginal" * check.is_marginal
