"""A plan is a generator of readings, and touches no hardware. A rig takes and stores them."""

import threading
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import TYPE_CHECKING, Any, Protocol, TypedDict, TypeVar, cast

from ttdctl.beams import Band
from ttdctl.direction import AZIMUTH, CROSS_POLAR, ELEVATION, POLARISATION, Coordinates, Direction
from ttdctl.files.text import StrPath
from ttdctl.model.codes import Codes
from ttdctl.numeric import Complexes
from ttdctl.profiles import Profile
from ttdctl.runs import Run, Sweep
from ttdctl.runs.sweep import Place
from ttdctl.runs.sweep import Probe as Probe

if TYPE_CHECKING:
    from ttdctl.hal.calibration import Calibration
    from ttdctl.instruments.iq import CaptureRequest

# In place of a reading's codes: whatever the board holds. A plan that starts so keeps to it, and
# the array is sent nothing.
AS_IS = Codes.zeros(0)


@dataclass(frozen=True, init=False)
class Reading:
    """One sweep to take: the board's codes, and the coordinates at which to put the bench.

    `angle_deg` and `elevation_deg` are short for the coordinates of those names. With no angle, the
    sweep is taken where the probe stands. With an elevation, it stores both axes of the positioner.
    Any other coordinate that is left out has the value that the bench file gives it.

    A reference sweep goes to `Run.reference_sweeps`, and is left out of `total`.

    With `capture`, the bench plays a waveform and records IQ samples in place of a sweep. They go
    to `Run.captures`. The plan must judge them itself: if it raises an error on being sent a
    capture, that capture is put in doubt, and a resumed run takes it again.
    """

    codes: Codes
    label: str
    is_reference: bool
    coordinates: Coordinates
    capture: "CaptureRequest | None"

    def __init__(
        self,
        codes: Codes,
        label: str = "",
        angle_deg: float | EllipsisType | None = ...,
        is_reference: bool = False,
        elevation_deg: float | EllipsisType | None = ...,
        *,
        coordinates: Coordinates | None = None,
        capture: "CaptureRequest | None" = None,
    ) -> None:
        named = dict(coordinates or {})
        for name, value in ((AZIMUTH, angle_deg), (ELEVATION, elevation_deg)):
            if value is None:  # as from `dataclasses.replace`, which passes the old coordinates too
                named.pop(name, None)
            elif not isinstance(value, EllipsisType):
                named[name] = value
        object.__setattr__(self, "codes", codes)
        object.__setattr__(self, "label", label)
        object.__setattr__(self, "is_reference", is_reference)
        object.__setattr__(self, "coordinates", named)
        object.__setattr__(self, "capture", capture)

    @property
    def stored_codes(self) -> dict[str, list[int]]:
        """The codes as a sweep holds them, which is empty if they are unknown."""
        return {} if self.codes is AS_IS else self.codes.to_dict()

    @property
    def angle_deg(self) -> float | None:
        return float(self.coordinates[AZIMUTH]) if AZIMUTH in self.coordinates else None

    @property
    def elevation_deg(self) -> float | None:
        return float(self.coordinates[ELEVATION]) if ELEVATION in self.coordinates else None

    @property
    def is_cross_polar(self) -> bool:
        """A good array gives next to nothing then, so the sweep cannot show a lost signal."""
        return self.coordinates.get(POLARISATION) == CROSS_POLAR

    @classmethod
    def toward(cls, direction: Direction, codes: Codes, label: str) -> "Reading":
        """At an elevation of 0° it is a reading for one axis."""
        azimuth_deg, elevation_deg = direction
        return cls(codes, label, azimuth_deg, elevation_deg=elevation_deg or None)


# A plan is sent each sweep that it asked for. A resumed run sends it the stored sweeps again, so
# it must ask for the same readings whenever it is sent the same sweeps.
Plan = Generator[Reading, Sweep, None]


def plan_of(readings: Iterable[Reading]) -> Plan:
    """Return the plan that takes these readings, whatever comes back."""
    for reading in readings:  # noqa: UP028 - a list cannot be sent the sweeps
        yield reading


@dataclass(frozen=True)
class Progress:
    """Reported after each of the plan's own sweeps, which are all that `done` and `total` count."""

    done: int
    total: int
    sweep: Sweep
    remaining_s: float  # for sweeps of every kind
    other_done: int = 0  # reference sweeps, checks of the signal, and sweeps in doubt
    other_total: int = 0  # it grows by each check that could not be foreseen
    is_other: bool = False  # whether `sweep` is one of those, which only `EverySweep` hears of

    @property
    def all_done(self) -> int:
        return self.done + self.other_done

    @property
    def all_total(self) -> int:
        return self.total + self.other_total


OnProgress = Callable[[Progress], None]


@dataclass(frozen=True)
class EverySweep:
    """A `progress` that is also called after reference sweeps and checks."""

    report: OnProgress

    def __call__(self, progress: Progress) -> None:
        self.report(progress)


_Options = TypeVar("_Options")


class RunOptions(TypedDict, total=False):
    """What every measurement passes on to `Rig.acquire`."""

    resume: bool
    overwrite: bool
    progress: OnProgress | None
    stop: threading.Event | None


def keywords_for(group: type[_Options], options: Mapping[str, object]) -> _Options:
    """Return those of a job's keywords that belong to one `TypedDict`, such as `RunOptions`."""
    return cast(_Options, {key: options[key] for key in options if key in group.__annotations__})


class Rig(Protocol):
    """All that a plan may know of a bench."""

    @property
    def profile(self) -> Profile: ...
    @property
    def band(self) -> Band: ...
    @property
    def probe(self) -> Probe: ...
    @property
    def probes(self) -> Sequence[Probe]: ...  # `probe` is the first, and often the only one
    @property
    def has_positioner(self) -> bool: ...
    @property
    def is_vector(self) -> bool: ...
    @property
    def points(self) -> int: ...
    @property
    def simulated(self) -> bool: ...
    @property
    def calibration(self) -> "Calibration | None": ...

    @property
    def replays_release(self) -> bool:
        """Whether a recording of format 1 stands in for the bench, so the readings must be its."""

    @property
    def capture_width_hz(self) -> float | None:
        """The widest window that one capture takes, or None for any waveform whole."""

    @property
    def sweep_time_s(self) -> float:
        """How long a sweep of `points` points takes. It asks the analyzer."""

    def check_peaks(self, samples: Complexes) -> None:
        """Raise `RequestError` if this waveform's peaks would pass `max_power`. No link opens."""

    def check_angle(self, angle_deg: float, elevation_deg: float = 0.0) -> None:
        """Raise `RequestError` if the array cannot be turned to see the probe there."""

    def check_coordinates(self, coordinates: Coordinates) -> None:
        """Raise `RequestError` if the bench cannot be put at these. No link opens."""

    def apply(self, codes: Codes) -> None:
        """Write codes to the board, outside a plan."""

    def acquire(
        self,
        plan: Plan,
        *,
        kind: str,
        request: dict[str, Any],
        total: int | Callable[[], int],
        out: StrPath,
        references: int = 0,
        points: int | None = None,
        directions: Iterable[Direction] = (),
        all_probes: bool = False,
        moving: bool = False,
        captures: int = 0,
        resume_at: Sequence[Place] = (),
        resume: bool = False,
        overwrite: bool = False,
        progress: OnProgress | None = None,
        stop: threading.Event | None = None,
    ) -> Run:
        """Take the plan's readings into the run `out`. However it ends, RF and motion are off.

        `directions` are checked once the positioner has answered, before it moves. `total` counts
        the plan's sweeps without its `references`; a plan that can grow gives a function.
        If the array's signal is lost, this raises `SignalLostError`.

        Args:
            all_probes: Each sweep holds the trace of every one of `probes`, from one trigger.
                A reading's angle is still the first probe's.
            moving: The probes move, so no sweep can be repeated and the signal is not checked.
                The plan must itself tell when it hears nothing.
            captures: How many of the `total` readings are IQ captures.
            resume_at: If given, a resumed run goes back to the last of these places that it had
                reached, or to the start. It is for sweeps that are compared with each other.
        """

    def acquire_without_board(
        self, out: StrPath, *, kind: str, if_lost: str, resume: bool, overwrite: bool
    ) -> Run:
        """Store one sweep of something in the array's place. The positioner is not used.

        If repeated sweeps do not agree, this raises `SignalLostError` with the words `if_lost`.
        """
