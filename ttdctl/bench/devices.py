"""The devices that put a bench at a reading's coordinates: the positioner, and any others."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from threading import Event
from typing import cast

from ttdctl.bench.connections import Connections
from ttdctl.bench.guards import CoordinateGuard
from ttdctl.bench.polarisation import ProbePolarisation
from ttdctl.bench.setup import Setup
from ttdctl.direction import (
    AZIMUTH,
    POLARISATION,
    Coordinates,
    Direction,
    direction_in,
    without_direction,
)
from ttdctl.errors import HardwareError, RequestError, advice, warn
from ttdctl.files.yaml_file import blame
from ttdctl.instruments.coordinates import CoordinateDevice, make_device
from ttdctl.instruments.positioner import NeedsHoming, Positioner
from ttdctl.runs.dataset import check_coordinate_name
from ttdctl.wire import waiting


class Devices:
    """Binds each coordinate's name to the device that sets it. Making one sends nothing."""

    def __init__(self, setup: Setup, connections: Connections) -> None:
        self._source, self._connections = setup.document.source, connections
        self._bench_file = Path(self._source) if Path(self._source).is_file() else None
        self._probe_angle_deg = setup.settings.probe.angle_deg
        self._usual = {AZIMUTH: self._probe_angle_deg, **setup.settings.usual_coordinates}
        self._others: dict[str, CoordinateDevice] = {}
        self._guards: list[CoordinateGuard] = []
        for name, settings in setup.settings.coordinates.items():
            with blame(setup.document, "coordinates", name):
                check_coordinate_name(name)
                device = make_device(settings, connections.tap)
                if hasattr(device, "halt"):  # a plug-in that moves something
                    self._guards.append(CoordinateGuard(device))
                    device = cast(CoordinateDevice, self._guards[-1])
                if name == POLARISATION:
                    device = ProbePolarisation(device, setup, connections)
                elif settings.is_polariser:
                    raise RequestError(f"a {settings.kind} sets `{POLARISATION}`. Name it that.")
                self._others[name] = device
                self._others[name].check(settings.at)

    def check(self, asked: Coordinates) -> None:
        """Raise `RequestError` if the bench cannot be put there. Sends nothing."""
        for name, value in without_direction(asked).items():
            if name == POLARISATION and name not in self._others:
                raise RequestError(
                    f"{self._source} does not say how the probe's polarisation is set. Add "
                    "`coordinates: {polarisation: {kind: probe-prompt}}` to be asked to turn it. "
                    "The kinds probe-ports and probe-axis need nobody."
                )
            if name not in self._others:
                raise RequestError(
                    f"{self._source} names no device that sets '{name}'. "
                    "Add one to its 'coordinates:' section."
                )
            self._others[name].check(value)
        direction = direction_in({**self._usual, **asked})
        if (turntable := self._connections.turntable) is not None:
            turntable.check(direction)
        elif direction != Direction(self._probe_angle_deg):
            swept = advice(
                python="measure(sweep_beam_deg=...)", command_line="measure --sweep-beam"
            )
            raise RequestError(
                f"{self._source} names no positioner, so only the probe's own "
                f"{self._probe_angle_deg:g}° can be measured. Add a 'positioner:' section "
                "({kind: manual} asks you to turn the array), or leave out the scan. "
                f"`{swept}` gives a pattern without one."
            )

    @contextmanager
    def in_job(self, *, is_resumed: bool, stop: Event | None) -> Iterator[None]:
        """Have every device ready for the length of a job, and leave each safe after it."""
        turntable, in_use = self._connections.turntable, self._connections.positioner
        table = turntable.driver if turntable else None
        with _homed(table, in_use, self._bench_file, is_resumed, stop), self.others_open(stop):
            yield

    @contextmanager
    def others_open(self, stop: Event | None = None) -> Iterator[None]:
        """As `in_job`, for a job that leaves the positioner alone."""
        for guard in self._guards:
            self._connections.guard(guard)
        with ExitStack() as held:
            for device in self._others.values():
                held.callback(_close, device)
                device.open()
                if isinstance(device, ProbePolarisation):
                    # Its note stands beside the table's, and tells if a stopped job left it turned.
                    file = self._bench_file and Path(f"{self._bench_file}.probe")
                    held.enter_context(_homed(device.axis, device.in_use, file, False, stop))
            yield

    def set_others(self, asked: Coordinates, stop: Event | None) -> Coordinates:
        """Set every coordinate but the direction, and return the values reached."""
        wanted = {**self._usual, **asked}
        return {name: device.move_to(wanted[name], stop) for name, device in self._others.items()}

    def turn(self, asked: Coordinates, stop: Event | None) -> Direction:
        """Turn the array, if the bench can, and return the direction reached."""
        direction = direction_in({**self._usual, **asked})
        with self._connections.positioner() as mount:
            return direction if mount is None else mount.move_to(direction, stop)


@contextmanager
def _homed(
    table: Positioner | None,
    in_use: Callable[[], AbstractContextManager[object]],
    bench_file: Path | None,
    is_resumed: bool,
    stop: Event | None,
) -> Iterator[None]:
    """Start only from a known position, and end at zero. After a failure, start no move."""
    if not isinstance(table, NeedsHoming):
        yield
        return
    with in_use():
        table.begin_job(bench_file, is_resumed, stop)
    try:
        yield
        try:
            with in_use():
                table.end_job(stop)
        except HardwareError as error:  # every sweep is stored, so the job has not failed
            warn(f"The table did not return to zero. {error} {table.whereabouts()}".strip())
    except BaseException as error:
        if whereabouts := table.whereabouts():
            error.add_note(whereabouts)
        raise


def _close(device: CoordinateDevice) -> None:
    with waiting.uninterrupted(), waiting.cleaning_up():
        device.close()
