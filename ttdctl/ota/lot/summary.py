"""A lot's figures, from its records alone.

A board passes or fails by its last test. Failures and faulty elements are counted over every test,
so that a retest hides none.
"""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ttdctl.errors import FileError
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.ota.lot.folders import numbered_folders, subfolders
from ttdctl.ota.lot.record import BoardRecord, SpecificationInfo, bands_text
from ttdctl.ota.qualify.verdict import FIGURES, Check

_MAX_NAMED = 8


class Basis(NamedTuple):
    """The conditions of a test. Boards' figures are pooled only if all of these agree."""

    specification: SpecificationInfo
    profile: str
    modes: tuple[str, ...]
    bands_hz: tuple[tuple[float, float], ...]
    simulated: bool

    @classmethod
    def of(cls, record: BoardRecord) -> "Basis":
        return cls(
            record.specification,
            record.profile.name,
            record.modes,
            record.bands_hz,
            record.simulated,
        )

    def __str__(self) -> str:
        modes = f" in {', '.join(self.modes)}" if self.modes else ""
        bands = f" at {bands_text(self.bands_hz)}" if self.bands_hz else ""
        board = f"{'a simulated ' * self.simulated}{self.profile}"
        return f"{self.specification} on {board}{modes}{bands}"


@dataclass(frozen=True)
class Spread:
    """One figure against one limit, over the boards' last finished tests."""

    basis: Basis
    checks: dict[str, Check]  # by serial

    @property
    def first(self) -> Check:
        """Any of the checks, for the name, unit and limit that they share."""
        return next(iter(self.checks.values()))

    @property
    def values(self) -> list[float]:
        measured = (check for check in self.checks.values() if check.margin is not None)
        return [check.value for check in measured if check.value is not None]

    @property
    def mean(self) -> float | None:
        return statistics.fmean(self.values) if self.values else None

    @property
    def deviation(self) -> float | None:
        """The sample standard deviation, which takes two boards."""
        return statistics.stdev(self.values) if len(self.values) > 1 else None

    @property
    def worst_margin(self) -> float | None:
        return min((c.margin for c in self.checks.values() if c.margin is not None), default=None)

    def count(self, outcome: str) -> int:
        return sum(check.outcome == outcome for check in self.checks.values())

    def to_dict(self) -> dict[str, Any]:
        shared = ("figure", "mode", "beam", "unit", "bound", "limit")
        return {
            **{name: getattr(self.first, name) for name in shared},
            "specification_sha256": self.basis.specification.sha256,
            "profile": self.basis.profile,
            "simulated": self.basis.simulated,
            "boards": len(self.checks),
            "failed": self.count("fail"),
            "not_measured": self.count("not measured"),
            "lowest": min(self.values, default=None),
            "mean": self.mean,
            "highest": max(self.values, default=None),
            "deviation": self.deviation,
            "worst_margin": self.worst_margin,
        }


class Failure(NamedTuple):
    """The boards on which a figure missed its limit, or was not measured, in any test."""

    figure: str
    outcome: str  # "fail" or "not measured"
    serials: list[str]

    @property
    def title(self) -> str:
        return FIGURES[self.figure].title + ", not measured" * (self.outcome != "fail")


class ElementFault(NamedTuple):
    """The boards on which an element was dead, or at worst weak, in any mode of any test."""

    profile: str
    element: int
    dead: list[str]
    weak: list[str]

    @property
    def boards(self) -> int:
        return len(self.dead) + len(self.weak)


@dataclass(frozen=True)
class Lot:
    """Every test in a lot's folder. Get one from `open_lot`."""

    folder: Path
    tests: dict[str, list[BoardRecord]] = field(repr=False)  # by serial, from the first test

    @property
    def records(self) -> list[BoardRecord]:
        """Every test of every board."""
        return [record for tests in self.tests.values() for record in tests]

    @property
    def last_tests(self) -> list[BoardRecord]:
        """Each board's latest test, which decides whether it has passed."""
        return [tests[-1] for tests in self.tests.values()]

    @property
    def boards(self) -> int:
        """How many boards were tested."""
        return len(self.tests)

    @property
    def passed(self) -> int:
        """How many boards passed their last test. An unfinished test is no pass."""
        return sum(record.passed for record in self.last_tests)

    @property
    def passed_first_time(self) -> int:
        """How many boards passed their first test, and every one since."""
        return sum(
            _is_whole(tests) and all(record.passed for record in tests)
            for tests in self.tests.values()
        )

    @property
    def simulated(self) -> bool:
        """Whether any test was simulated."""
        return any(record.simulated for record in self.records)

    @cached_property
    def by_basis(self) -> dict[Basis, list[BoardRecord]]:
        """Each board's last finished test, grouped by what it was judged by."""
        groups = defaultdict(list)
        for tests in self.tests.values():
            for record in _finished(tests)[-1:]:
                groups[Basis.of(record)].append(record)
        return dict(groups)

    @cached_property
    def spreads(self) -> list[Spread]:
        """How each limited figure varies from board to board."""
        spreads: dict[tuple[Basis, str, str], Spread] = {}
        for basis, records in self.by_basis.items():
            for record in records:
                for check in record.verdict.checks if record.verdict else ():
                    spread = spreads.setdefault((basis, check.name, check.bound), Spread(basis, {}))
                    spread.checks[record.serial] = check
        return list(spreads.values())

    @cached_property
    def failures(self) -> list[Failure]:
        """The commonest first."""
        serials = defaultdict(set)
        for record in self.records:
            for check in record.verdict.failures if record.verdict else ():
                serials[check.figure, check.outcome].add(record.serial)
        failures = [Failure(*key, sorted(boards)) for key, boards in serials.items()]
        order = list(FIGURES)
        return sorted(failures, key=lambda each: (-len(each.serials), order.index(each.figure)))

    @cached_property
    def element_faults(self) -> list[ElementFault]:
        """The elements that fail on most boards first."""
        dead: dict[tuple[str, int], set[str]] = defaultdict(set)
        weak: dict[tuple[str, int], set[str]] = defaultdict(set)
        for record in self.records:
            if verdict := record.verdict:
                for found, elements in ((dead, verdict.dead), (weak, verdict.weak)):
                    for element in elements:
                        found[record.profile.name, element].add(record.serial)
        faults = [
            ElementFault(*key, sorted(dead[key]), sorted(weak[key] - dead[key]))
            for key in sorted({*dead, *weak})
        ]
        return sorted(faults, key=lambda each: (-each.boards, -len(each.dead)))

    @cached_property
    def warnings(self) -> list[str]:
        """What to know before the yield is believed."""
        warnings = []
        if len(self.by_basis) > 1:
            shares = (
                f"{sum(self.tests[each.serial][-1].passed for each in records)} of {len(records)} "
                f"passed {basis}"
                for basis, records in self.by_basis.items()
            )
            warnings.append(f"The boards were not all judged alike: {'; '.join(shares)}.")
        concerns: dict[str, Callable[[list[BoardRecord]], bool]] = {
            "Unfinished, and so not passed": lambda tests: tests[-1].verdict is None,
            "Passed only on a retest": lambda tests: (
                tests[-1].passed and not all(record.passed for record in tests)
            ),
            "Retested with another specification, profile, mode, band or kind of bench": (
                lambda tests: len({Basis.of(record) for record in _finished(tests)}) > 1
            ),
            "An earlier test is missing from the folder": lambda tests: not _is_whole(tests),
            "Passed by less than twice the noise": lambda tests: _is_marginal_pass(tests[-1]),
        }
        for concern, applies in concerns.items():
            if serials := [serial for serial, tests in self.tests.items() if applies(tests)]:
                warnings.append(f"{concern}: {serials_listed(serials)}.")
        return warnings

    def to_dict(self) -> dict[str, Any]:
        """Return what `ttdctl report LOT --json` prints."""
        outcomes = [record.outcome for record in self.last_tests]
        return {
            "simulated": self.simulated,
            "boards": self.boards,
            "passed": self.passed,
            "failed": outcomes.count("fail"),
            "unfinished": outcomes.count("unfinished"),
            "passed_first_time": self.passed_first_time,
            "yield_pct": 100 * self.passed / self.boards,
            "first_pass_yield_pct": 100 * self.passed_first_time / self.boards,
            "tests": len(self.records),
            "warnings": self.warnings,
            "results": [
                {
                    "serial": record.serial,
                    "outcome": record.outcome,
                    "tests": record.number,
                    "specification_sha256": record.specification.sha256,
                    "folder": str(record.folder),
                }
                for record in self.last_tests
            ],
            "spreads": [spread.to_dict() for spread in self.spreads],
            "failures": [failure._asdict() for failure in self.failures],
            "elements": [fault._asdict() for fault in self.element_faults],
        }

    def write_report(
        self, out_dir: StrPath, *, formats: str | Sequence[str] = (), overwrite: bool = False
    ) -> Path:
        """Write index.html, its pictures, lot.csv and junit.xml, and return the page's path."""
        from ttdctl.report import write_report

        return write_report(self, out_dir, formats=formats, overwrite=overwrite)


def open_lot(folder: StrPath) -> Lot:
    """Read the records in a folder that `qualify` wrote. It opens no run.

    A record that cannot be read is an error, since leaving its board out could raise the yield.
    """
    lot = expand_home(folder)
    tests: dict[str, list[BoardRecord]] = {}
    for board in subfolders(lot):
        for number, test in numbered_folders(board).items():
            record = BoardRecord.load(test)
            earlier = tests.setdefault(record.serial, [])
            if record.number != number or (earlier and earlier[0].folder.parent != board):
                raise FileError(
                    f"{test} holds test {record.number} of {record.serial}, so a folder was copied "
                    "or renamed. Put it back as it was, or move the copy out of the lot."
                )
            earlier.append(record)
    if not tests and numbered_folders(lot):
        raise FileError(f"{lot} is one board's folder. Name its lot, {lot.resolve().parent}.")
    if not tests:
        raise FileError(
            f"{lot} is not a lot: it has no SERIAL/test-001 inside. "
            "Name the folder that `qualify` wrote to, or a run."
        )
    return Lot(lot, tests)


def serials_listed(serials: Sequence[str]) -> str:
    more = len(serials) - _MAX_NAMED
    return ", ".join(serials[:_MAX_NAMED]) + (f" and {more} more" if more > 0 else "")


def _finished(tests: Iterable[BoardRecord]) -> list[BoardRecord]:
    return [record for record in tests if record.verdict is not None]


def _is_marginal_pass(record: BoardRecord) -> bool:
    checks = record.verdict.checks if record.verdict else []
    return record.passed and any(check.is_marginal for check in checks)


def _is_whole(tests: Sequence[BoardRecord]) -> bool:
    return tests[-1].number == len(tests)
