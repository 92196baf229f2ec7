"""A run in memory: what was asked, on which bench, and every sweep that came back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from ttdctl.display import Displayed
from ttdctl.errors import FileError, RequestError, suggest
from ttdctl.files.job import UsedFile
from ttdctl.model.beam_record import BeamRecord
from ttdctl.numeric import Ints
from ttdctl.runs.dataset import on_grid, stack, to_dataset, to_grid_dataset, with_probes
from ttdctl.runs.info import ProbeInfo, RunInfo
from ttdctl.runs.layout import CAPTURES, DOUBTFUL_CAPTURES, SWEEP_TABLES, to_json
from ttdctl.runs.scan import ScanInfo
from ttdctl.runs.sweep import Sweep, utc_now
from ttdctl.units import TEMPERATURE

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

    from ttdctl.analysis.summary import SummaryOptions

__all__ = ["Run", "Sweep", "utc_now"]

_Part = TypeVar("_Part", bound=BaseModel)


@dataclass(frozen=True, eq=False)
class Run(Displayed):
    """Everything in a run file. It holds no file open."""

    path: Path
    header: dict[str, Any] = field(repr=False)
    frequency_hz: NDArray[np.float64] = field(repr=False)
    sweeps: Sequence[Sweep] = field(repr=False)
    is_complete: bool
    # What gain is measured against. They are no part of `sweeps`, `values` or `to_xarray()`.
    reference_sweeps: Sequence[Sweep] = field(default=(), repr=False)
    source_files: Sequence[UsedFile] = field(default=(), repr=False)  # which no export replaces
    # Taken to prove that the signal is there. No figure comes from them.
    check_sweeps: Sequence[Sweep] = field(default=(), repr=False)
    # Taken while the signal may have been lost, and so kept out of `sweeps` and `reference_sweeps`.
    doubtful_sweeps: Sequence[Sweep] = field(default=(), repr=False)
    # Each has its IQ samples in `capture`. The doubtful ones are those that the job refused.
    captures: Sequence[Sweep] = field(default=(), repr=False)
    doubtful_captures: Sequence[Sweep] = field(default=(), repr=False)

    def __repr__(self) -> str:
        size = f"{len(self.sweeps)} {self.origin} sweeps of {len(self.frequency_hz)} points"
        size += f" at {len(self.probes)} probes" * (len(self.probes) > 1)
        size += f", {len(self.captures)} captures" * bool(self.captures)
        state = "" if self.is_complete else ", unfinished"
        return f"<Run {self.path.name!r}: {self.kind}, {size}{state}>"

    @cached_property
    def info(self) -> RunInfo:
        """The header as a typed object."""
        return self._validated(RunInfo, self.header)

    @cached_property
    def scan(self) -> ScanInfo | None:
        """The grid and the beams that were asked for, if the plan was to sweep just those."""
        if "scan_deg" not in self.info.request:
            return None
        scan = self._validated(ScanInfo, self.info.request)
        return scan if self.info.planned_sweeps in (None, prod(scan.shape)) else None

    @property
    def kind(self) -> str:
        """The command that made the run, such as "measure"; "calibration" for `calibrate`."""
        return self.info.kind

    @property
    def mode(self) -> str | None:
        """The board's mode; None if it has no modes."""
        return (self.info.profile or {}).get("mode")

    @property
    def temperatures_c(self) -> list[float]:
        """The board's temperature at each sweep and capture that has one."""
        stored = (
            each.other_coordinates.get(TEMPERATURE) for each in (*self.sweeps, *self.captures)
        )
        return [value for value in stored if isinstance(value, float | int)]

    @property
    def temperature_c(self) -> float | None:
        """The mean of `temperatures_c`; None if the bench had no thermometer."""
        return round(float(np.mean(read_c)), 2) if (read_c := self.temperatures_c) else None

    @property
    def temperature_text(self) -> str | None:
        """Such as "41.2 to 43 °C (chips)"."""
        if not (read_c := self.temperatures_c):
            return None
        span = " to ".join(dict.fromkeys(f"{end:g}" for end in (min(read_c), max(read_c))))
        return f"{span} °C" + (f" ({self.info.thermometer})" if self.info.thermometer else "")

    @property
    def other_sweeps_text(self) -> str:
        """What follows a count of `sweeps`: those that were taken beside them, in brackets."""
        counts = {
            "for reference": len(self.reference_sweeps),
            "to check the signal": len(self.check_sweeps),
            "in doubt and unused": len(self.doubtful_sweeps) + len(self.doubtful_captures),
            "captured as IQ": len(self.captures),
        }
        listed = ", ".join(f"{count} {use}" for use, count in counts.items() if count)
        return f" (also {listed})" if listed else ""

    @property
    def sweeps_taken(self) -> int:
        """How many sweeps the job took, of every kind."""
        return sum(len(getattr(self, table)) for table in SWEEP_TABLES)

    @property
    def simulated(self) -> bool:
        """Whether the sweeps came from the simulator."""
        return self.info.simulated

    @property
    def origin(self) -> str:
        """The word with which to label this data: "simulated" or "measured"."""
        return "simulated" if self.simulated else "measured"

    @property
    def is_complex(self) -> bool:
        """False where the sweeps hold power in dBm, or imported magnitudes in dB."""
        stored = self.sweeps or self.reference_sweeps or self.doubtful_sweeps
        return not stored or np.iscomplexobj(stored[0].values)

    @property
    def is_magnitude(self) -> bool:
        """Whether the sweeps are imported magnitudes in dB, without their phase."""
        return bool(self.info.request.get("magnitude_only"))

    @property
    def sweep_shape(self) -> tuple[int, ...]:
        """The shape of each sweep's `values`, by which they are checked, stored and read back."""
        return (len(self.frequency_hz),)

    @cached_property
    def values(self) -> NDArray[Any]:
        """All sweeps of the first probe, with shape (sweeps, frequencies)."""
        return stack(self.sweeps, len(self.frequency_hz), self.is_complex)

    @cached_property
    def angles_deg(self) -> NDArray[np.float64]:
        """The azimuth of each sweep."""
        return np.array([sweep.angle_deg for sweep in self.sweeps], dtype=float)

    @cached_property
    def elevations_deg(self) -> NDArray[np.float64]:
        """The elevation of each sweep."""
        return np.array([sweep.elevation_deg for sweep in self.sweeps], dtype=float)

    @property
    def probes(self) -> list[ProbeInfo]:
        """The probes that each sweep is of, in the order of `Sweep.by_probe`."""
        return self.info.probes or [self.info.probe]

    def probe(self, index: int) -> "Run":
        """Return what one probe heard, as if it had measured alone. They count from 0."""
        probes = self.probes
        if not 0 <= index < len(probes):
            raise RequestError(f"{self.path} has probes 0 to {len(probes) - 1}. Choose one.")
        if len(probes) == 1:
            return self
        header = {key: value for key, value in self.header.items() if key != "probes"}
        header["probe"] = probes[index].model_dump(exclude={"parameter"})
        header["analyzer"] = self.info.analyzer | {"parameter": probes[index].parameter}
        if self.scan is not None:
            offset_deg = probes[index].angle_deg - probes[0].angle_deg
            scan_deg = [round(angle_deg + offset_deg, 9) for angle_deg in self.scan.scan_deg]
            header["request"] = self.info.request | {"scan_deg": scan_deg}
        tables: dict[str, Any] = {
            table: tuple(sweep.at_probe(index, probes) for sweep in getattr(self, table))
            for table in SWEEP_TABLES
            if table not in (CAPTURES, DOUBTFUL_CAPTURES)
        }
        return replace(self, header=header, **tables)

    def beam(self, which: int | str) -> "Run":
        """Return one beam of a codebook's run, by index or name, as if it were measured alone."""
        if self.scan is None or self.scan.beams is None:
            if which == 0:
                return self
            raise RequestError(f"{self.path} holds no list of beams. Use the run as it is.")
        beams = self.scan.beams
        names = [beam.name for beam in beams]
        if isinstance(which, str) and which not in names:
            raise RequestError(f"{self.path} has no beam '{which}'. {suggest(which, names[:20])}")
        index = names.index(which) if isinstance(which, str) else which
        if not 0 <= index < len(beams):
            raise RequestError(f"{self.path} has beams 0 to {len(beams) - 1}. Choose one of them.")
        alone = {"steering": beams[index].steering, "beams": None, "sweep_beam_deg": None}
        request = self.scan.model_copy(update=alone).to_request()
        header = self.header | {"request": request, "planned_sweeps": prod(self.scan.shape[1:])}
        return replace(self, header=header, sweeps=self.sweeps[index :: len(beams)])

    def beam_records(self) -> Iterator[BeamRecord | None]:
        """Yield what the run stores of each beam, or None for raw codes and for no beam at all."""
        for stored in self._stored_beams:
            yield self._validated(BeamRecord, stored) if stored else None

    @property
    def beam_record(self) -> BeamRecord | None:
        """The first of the `beam_records`."""
        return next(self.beam_records())

    @property
    def has_chosen_users(self) -> bool:
        """Whether `assign="best"` gave out the subbands of any beam."""
        return any("users" in stored for stored in self._stored_beams)

    def users_by_tone(self) -> Ints:
        """Return the user of each beam and tone, counted from 0, or -1 where none was chosen."""
        tones_hz = self.frequency_hz
        nobody = np.full(len(tones_hz), -1)
        return np.array([b.users_by_tone(tones_hz) if b else nobody for b in self.beam_records()])

    @property
    def _stored_beams(self) -> list[dict[str, Any]]:
        request = self.info.request
        return [each.get("steering") or {} for each in request.get("beams") or [request]]

    def grid(self) -> NDArray[Any]:
        """Return the sweeps of a scan, with shape (beams, elevations, angles, frequencies).

        Each axis is in the order in which `scan` lists it. What is not measured yet is NaN.
        """
        if self.scan is None:
            raise RequestError(f"{self.path} is not a scan. Use its `values`.")
        return on_grid(self.scan, self.values, np.nan)

    def plot(self, **options: "Unpack[SummaryOptions]") -> "Figure":
        """Draw the picture that says most. The options are those of `ttdctl.report.summarise`."""
        return self._plot(**options)

    def to_xarray(self) -> "xarray.Dataset":
        """Return the sweeps as `s21` (or `power_dbm`), with their codes and provenance.

        The dimensions are (angle_deg, frequency_hz) for a measured beam. In front of them come
        `beam` for a codebook and `elevation_deg` for two axes. Runs that are not scans have
        (sweep, frequency_hz). If the users were chosen, `user` says whom each tone serves.
        If several probes listened, `probe` comes before `frequency_hz`.
        """
        dataset = self._sweeps_dataset()
        if self.has_chosen_users:
            users = self.users_by_tone()
            is_many = "beam" in dataset.dims
            dataset.coords["user"] = (
                (("beam", "frequency_hz"), users) if is_many else ("frequency_hz", users[0])
            )
        return dataset

    def _sweeps_dataset(self) -> "xarray.Dataset":
        if self.scan is not None and not self.scan.is_plain:
            on_its_grid = to_grid_dataset(
                self.sweeps,
                self.frequency_hz,
                self.scan,
                is_complex=self.is_complex,
                attributes=self.attributes,
            )
            return with_probes(on_its_grid, self.sweeps, self.probes, self.scan)
        in_order = to_dataset(
            self.sweeps,
            self.frequency_hz,
            along="angle_deg" if self.kind == "measure" else "sweep",
            is_complex=self.is_complex,
            attributes=self.attributes,
        )
        return with_probes(in_order, self.sweeps, self.probes)

    @property
    def attributes(self) -> dict[str, Any]:
        """Provenance, in the types that netCDF and MATLAB files can hold."""
        return {
            "kind": self.kind,
            "origin": self.origin,
            "simulated": int(self.simulated),
            "is_complete": int(self.is_complete),
            **({"is_magnitude": 1} if self.is_magnitude else {}),
            **({"mode": self.mode} if self.mode else {}),
            "header_json": to_json(self.header),
        }

    def _validated(self, model: type[_Part], document: dict[str, Any]) -> _Part:
        try:
            return model.model_validate(document)
        except ValidationError as error:
            key = ".".join(map(str, error.errors()[0]["loc"]))
            raise FileError(
                f"The header of {self.path} has an unusable '{key}'. "
                "Correct the program that wrote the run."
            ) from None
