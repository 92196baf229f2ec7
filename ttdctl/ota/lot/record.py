"""The record of one test of one board, and its file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError, field_validator

from ttdctl.errors import FileError
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath, read_text
from ttdctl.ota.qualify.verdict import FIGURES, Verdict
from ttdctl.units import format_hz

FORMAT, FORMAT_VERSION = "ttdctl board record", 1
MAX_BYTES = 16 * 2**20
# Neither is ever replaced. The second holds all of the first, and is the last file to be written.
STARTED_FILE, RECORD_FILE = "started.json", "record.json"
REPORT_FILE = "report.html"

BoardOutcome = Literal["pass", "fail", "unfinished"]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class SpecificationInfo(_Part):
    name: str
    sha256: str

    def __str__(self) -> str:
        return f"{self.name} ({self.sha256[:12]})"


class ProfileInfo(_Part):
    name: str
    fingerprint: str
    positions_m: tuple[tuple[FiniteFloat, FiniteFloat], ...] = Field(min_length=1, repr=False)


class BoardRecord(_Part):
    """One test of one board. A retest has a record of its own."""

    serial: str
    number: int = Field(ge=1)  # 1 for the board's first test
    specification: SpecificationInfo
    profile: ProfileInfo
    simulated: bool
    started_utc: str
    finished_utc: str | None = None
    instruments: dict[str, str] = Field(default_factory=dict)  # by role, such as "analyzer"
    temperature_c: tuple[float, float] | None = None  # the lowest and highest, if there was any
    ttdctl_version: str
    verdict: Verdict | None = Field(default=None, repr=False)  # None until the test is finished
    folder: Path = Field(exclude=True)

    @field_validator("verdict")
    @classmethod
    def _has_known_figures(cls, verdict: Verdict | None) -> Verdict | None:
        for check in verdict.checks if verdict else ():
            if check.figure not in FIGURES:
                raise ValueError(f"'{check.figure[:40]}' is no figure of a specification")
        return verdict

    @classmethod
    def load(cls, folder: StrPath) -> Self:
        """Read the record in a test's folder, such as LOT/SN-0042/test-001."""
        folder = expand_home(folder)
        is_unfinished = (folder / STARTED_FILE).exists() and not (folder / RECORD_FILE).exists()
        file = folder / (STARTED_FILE if is_unfinished else RECORD_FILE)
        text = read_text(file, what="board's record", max_bytes=MAX_BYTES)
        remedy = f"Restore it from a copy, or move {folder} out of the lot."
        try:
            stored = json.loads(text)
        except (ValueError, RecursionError):
            raise FileError(f"{file} is damaged: it is not JSON. {remedy}") from None
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise FileError(f"{file} is not a board's record. {remedy}")
        if isinstance(version := stored.get("version"), int) and version > FORMAT_VERSION:
            raise FileError(
                f"{file} has format version {version}, and this ttdctl reads up to "
                f"{FORMAT_VERSION}. Upgrade ttdctl."
            )
        try:
            return cls.model_validate(stored | {"folder": folder})
        except ValidationError as error:
            fault = error.errors()[0]
            key = ".".join(map(str, fault["loc"]))
            raise FileError(f"{file} is damaged at {key}: {fault['msg']}. {remedy}") from None

    @property
    def passed(self) -> bool:
        """Whether the test finished, and the board met every limit."""
        return self.verdict is not None and self.verdict.passed

    @property
    def outcome(self) -> BoardOutcome:
        """One of "pass", "fail" and "unfinished"."""
        if self.verdict is None:
            return "unfinished"
        return "pass" if self.passed else "fail"

    @property
    def modes(self) -> tuple[str, ...]:
        """The names of the modes that were judged."""
        return tuple(each.mode for each in self.verdict.modes if each.mode) if self.verdict else ()

    @property
    def bands_hz(self) -> tuple[tuple[float, float], ...]:
        """The edges of each band that was judged. Modes often share one."""
        modes = self.verdict.modes if self.verdict else ()
        return tuple(dict.fromkeys(each.band_hz for each in modes if each.band_hz))

    @property
    def report(self) -> Path:
        """The one-page report, which a finished test has."""
        return self.folder / REPORT_FILE

    def to_json(self) -> str:
        """Return the file's text. Its margins and outcomes are for other programs."""
        stored = {"format": FORMAT, "version": FORMAT_VERSION, **self.model_dump()}
        stored["verdict"] = self.verdict and self.verdict.to_dict()
        # Strict JSON has no NaN or infinity.
        strict = json.loads(json.dumps(stored), parse_constant=lambda _: None)
        return json.dumps(strict, indent=1) + "\n"

    def to_dict(self) -> dict[str, Any]:
        """Return what `ttdctl qualify --json` prints."""
        verdict = self.verdict or Verdict(())
        return {
            **self.model_dump(exclude={"verdict": True, "profile": {"positions_m"}}),
            **verdict.to_dict(),
            "outcome": self.outcome,
            "dead": verdict.dead,
            "weak": verdict.weak,
            "folder": str(self.folder),
            "report": self.verdict and str(self.report),
        }


def bands_text(bands_hz: Sequence[tuple[float, float]]) -> str:
    """Such as "28 GHz to 30 GHz", or "10.5 GHz" for one tone."""
    return " and ".join(" to ".join(dict.fromkeys(map(format_hz, edges))) for edges in bands_hz)
