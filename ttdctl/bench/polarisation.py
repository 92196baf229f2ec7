"""The probe's polarisation on a bench, where it follows the board's mode."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from threading import Event
from typing import cast

from ttdctl.bench.connections import Connections
from ttdctl.bench.guards import PositionerGuard
from ttdctl.bench.setup import BenchSettings, Setup
from ttdctl.direction import CO_POLAR, CROSS_POLAR, POLARISATION, CoordinateValue
from ttdctl.errors import HardwareError, LinkError, RequestError, warn
from ttdctl.instruments.coordinates import CoordinateDevice
from ttdctl.instruments.coordinates.polarisation import ProbeAxis, ProbePorts
from ttdctl.instruments.mount import Mount
from ttdctl.instruments.positioner import Positioner, confirm_at_zero
from ttdctl.profiles import Mode

_OTHER: dict[CoordinateValue, str] = {"h": "v", "v": "h"}


def on_probes_port(settings: BenchSettings, mode: Mode | None) -> BenchSettings:
    """With a dual-polarised probe, give the analyzer the S-parameter of the port in use."""
    entry, analyzer = settings.coordinates[POLARISATION], settings.analyzer
    if entry.kind.lower() != "probe-ports" or analyzer is None:
        return settings
    usual = _resolved(entry.at, _own_polarisation(mode, entry.at))
    parameter = ProbePorts(entry, None).parameter_for(usual, analyzer.parameter)
    analyzer = analyzer.model_copy(update={"parameter": parameter})
    return settings.model_copy(update={"analyzer": analyzer})


class ProbePolarisation:
    """Stands in front of the device, ours or a plug-in's, and makes h or v of co and cross."""

    def __init__(self, device: CoordinateDevice, setup: Setup, connections: Connections) -> None:
        self.device, self._connections = device, connections
        settings, self._mode = setup.settings, setup.board.profile.mode
        self._at = settings.coordinates[POLARISATION].at
        self._own = _own_polarisation(self._mode, self._at)
        self._parameter = settings.all_probes[0].parameter
        self._use_parameter: Callable[[str], None] | None = None
        if isinstance(device, ProbePorts):
            if len(settings.all_probes) > 1:
                raise RequestError(
                    "probe-ports serves one probe. Give one `probe`, or use probe-prompt."
                )
            device.bind(self._parameter, self._listen)
        self.axis: Positioner | None = None
        self._guard: PositionerGuard | None = None
        if isinstance(device, ProbeAxis):
            table, where = settings.positioner, device.settings.address or device.settings.port
            if table and where and where in (table.address, table.port):
                raise RequestError(
                    f"{where} is the array's positioner. The probe's axis needs a controller of "
                    "its own."
                )
            self.axis, self._guard = device.positioner, PositionerGuard(device.mount)
            device.mount = cast(Mount, self._guard)

    def in_use(self) -> AbstractContextManager[object]:
        """Surround whatever may move the probe's axis, which has stopped when the block ends."""
        return nullcontext() if self._guard is None else self._guard.in_use()

    def check(self, value: CoordinateValue) -> None:
        self.device.check(_resolved(value, self._own))
        if value == CROSS_POLAR and self._at != CROSS_POLAR and not self._is_usually_aligned:
            raise RequestError(
                f"The bench file keeps the probe at {self._at}, across the array's polarisation, "
                "so a cross-polar level has nothing to be compared with. Remove its `at`."
            )

    def open(self) -> None:
        if not self._is_usually_aligned:
            warn(
                f"Mode {self._mode} has the polarisation {self._own}, and the bench file keeps the "
                f"probe at {self._at}. Every sweep is of the array's leakage."
            )
        if self._guard is not None:
            self._connections.guard(self._guard)
            if self._connections.is_probe_axis_at_zero:
                confirm_at_zero(self.axis)
                self._connections.is_probe_axis_at_zero = False
        if isinstance(self.device, ProbePorts):
            self._check_ports(self.device)
        self.device.open()

    def move_to(self, value: CoordinateValue, stop: Event | None = None) -> CoordinateValue:
        with self.in_use():
            return self.device.move_to(_resolved(value, self._own), stop)

    def close(self) -> None:
        if self._use_parameter is not None:  # for a sweep outside a job. It sends nothing.
            self._use_parameter(self._parameter)
        self.device.close()

    @property
    def _is_usually_aligned(self) -> bool:
        return _resolved(self._at, self._own) == self._own

    def _check_ports(self, ports: ProbePorts) -> None:
        """Set the analyzer up on each port with RF off, so that no job fails at one halfway."""
        links = self._connections
        both = {ports.parameter_for(each, self._parameter) for each in _OTHER}
        for parameter in sorted(both - links.checked_parameters - {self._parameter}):
            self._listen(parameter)
            try:
                with links.analyzer(links.analyzer_settings.points):
                    links.checked_parameters.add(parameter)
            except HardwareError as error:
                if not isinstance(error, LinkError):
                    error.add_note(
                        f"Check that it has the ports of {parameter}, as `probe-ports` asks."
                    )
                raise
            finally:
                assert self._use_parameter is not None
                self._use_parameter(self._parameter)

    def _listen(self, parameter: str) -> None:
        analyzer = self._connections.open_analyzer()
        if not hasattr(analyzer, "use_parameter"):
            raise RequestError(
                f"'{analyzer.identity}' cannot hear a probe's second port. That needs a PNA, ENA, "
                "ZNA, Copper Mountain or ShockLine with three ports or more. Or use probe-axis or "
                "probe-prompt."
            )
        self._use_parameter = analyzer.use_parameter
        analyzer.use_parameter(parameter)


def _own_polarisation(mode: Mode | None, at: CoordinateValue) -> CoordinateValue:
    """The array's polarisation is its mode's. Without one, it is the bench file's `at`."""
    return mode.polarisation if mode and mode.polarisation else at


def _resolved(value: CoordinateValue, own: CoordinateValue) -> CoordinateValue:
    if value not in (CO_POLAR, CROSS_POLAR):
        return value
    if own not in _OTHER:
        raise RequestError(
            "the profile does not give the array's polarisation. Give it as `at: h` or `at: v`."
        )
    return own if value == CO_POLAR else _OTHER[own]
