"""Run pytest as a user would: in a new process, where ttdctl is known only by its entry point."""

from xml.etree import ElementTree


def run_pytest(pytester, *arguments):
    """Return pytest's result, and for each test its outcome and the text that explains it."""
    report = pytester.path / "report.xml"
    result = pytester.runpytest_subprocess(f"--junitxml={report}", *arguments, timeout=170)
    outcomes = {}
    for case in ElementTree.parse(report).iter("testcase"):
        why = next((part for part in case if part.tag in ("failure", "error", "skipped")), None)
        outcome = ("passed", "") if why is None else (why.tag, why.text)
        outcomes.setdefault(case.get("name"), outcome)
    return result, outcomes


def names(outcomes, kind):
    return {name for name, (outcome, _) in outcomes.items() if outcome == kind}
