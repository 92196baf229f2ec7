"""The steps of a network analyzer's sweep. Each family fills in its own commands."""

from abc import abstractmethod
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import HardwareError
from ttdctl.instruments.analyzers import readback
from ttdctl.instruments.analyzers.base import ScpiAnalyzer, Span, finite
from ttdctl.instruments.analyzers.correction import Correction
from ttdctl.instruments.replies import parse_boolean, parse_names, parse_number
from ttdctl.instruments.scpi import RefusedError, Scpi
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Floats

USUAL_BANDWIDTH_HZ = 1000.0
TRACE_NAME = "ttd"
# With full error correction, one trigger sweeps from each of up to four ports.
SWEEP_TIME_MARGIN = 4


class Vna(ScpiAnalyzer):
    """Measures `parameter` on channel 1, and with the same trigger any `other_parameters`."""

    is_vector = True
    abort_commands = ("ABOR",)
    sense = "SENS1"
    bandwidth_header = "SENS1:BWID"
    power_header = "SOUR1:POW"
    rf_on_command: str
    trigger_commands: tuple[str, ...]
    data_query: str
    axis_query: str
    averages_itself = False  # otherwise single sweeps are averaged here
    hears_several_probes = True

    def __init__(self, settings: AnalyzerSettings, scpi: Scpi) -> None:
        super().__init__(settings, scpi)
        self.parameter = settings.parameter
        self.other_parameters: tuple[str, ...] = ()  # set before `configure`
        self._triggers = 1 if self.averages_itself else settings.averages
        self._trigger_limit_s = 0.0
        self.correction = Correction(
            scpi,
            lambda: scpi.ask_if_known(f"{self.sense}:CORR:STAT?", parse_boolean),
            [f"{self.sense}:{header}?" for header in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN")],
            self.ask_correction_state,
        )

    @property
    def parameters(self) -> tuple[str, ...]:
        """The S-parameter of each trace. Traces count from 1."""
        return (self.parameter, *self.other_parameters)

    def use_parameter(self, parameter: str) -> None:
        """Measure this from the next sweep on, which makes every setting again with RF off."""
        if parameter != self.parameter:
            self.parameter, self._is_set_up = parameter, False

    @abstractmethod
    def set_up_channel(self) -> None:
        """Define the traces, and select the first. Set the sweep, trigger and data format."""

    def ask_parameter(self, trace: int) -> str:
        """Return the S-parameter that the instrument says a trace measures."""
        # As in PyMeasure's E5062A and MS464xB drivers, and scikit-rf's for Copper Mountain.
        return self.scpi.ask(f"CALC1:PAR{trace}:DEF?", parse_names)[0]

    def ask_trace(self, trace: int, count: int) -> NDArray[Any]:
        """Return the numbers of a trace other than the first."""
        self.scpi.write(self.select_command(trace))
        numbers = self.scpi.ask_numbers(self.data_query, count)
        self.scpi.write(self.select_command(1))  # whose error correction is watched
        return numbers

    def select_command(self, trace: int) -> str:
        return f"CALC1:PAR{trace}:SEL"

    def ask_correction_state(self) -> str | None:
        """Return how well the error correction fits the sweep, if this family reports that."""
        return None

    def couple_ports(self, header: str) -> bool:
        """Give every port the level that is set and checked. Return whether that worked."""
        # Sent twice, so that one garbled command is not taken for a model that lacks it.
        return any(
            readback.set_unconfirmed(self.scpi, header, "ON", parse_boolean) for _ in range(2)
        )

    def set_up(self, span: Span) -> Floats:
        self.set_power()
        self._set_up_traces()
        self._set_span(span)
        asked_hz = self.settings.if_bandwidth_hz or USUAL_BANDWIDTH_HZ
        self.bandwidth_hz = readback.set_bandwidth(self.scpi, self.bandwidth_header, asked_hz)
        self._time_sweep(span, self.bandwidth_hz)
        axis = self.scpi.ask_numbers(self.axis_query, span.points)
        self.scpi.check_errors()
        is_swapped = readback.is_swapped(self.scpi, axis, span.frequency_hz)
        return np.array(axis.byteswap() if is_swapped else axis, np.float64)

    def switch_on(self) -> None:
        self.scpi.apply(self.rf_on_command)

    def measure(self, frequency_hz: Floats, stop: Event | None) -> NDArray[Any]:
        total = self._measure_once(frequency_hz, stop)
        for _ in range(self._triggers - 1):
            total += self._measure_once(frequency_hz, stop)
        return (total / self._triggers).view(np.complex128)

    def check_averages(self) -> None:
        """Read back the count, in a family that averages by itself."""
        got = self.scpi.ask_if_known(f"{self.sense}:AVER:COUN?", parse_number)
        readback.expect_count(self.scpi, got, self.settings.averages, "averages")

    def _set_up_traces(self) -> None:
        if not self.other_parameters:
            self.set_up_channel()
            return
        advice = f"Check that it has the ports of {', '.join(self.parameters)}, as `probes` asks."
        try:
            self.set_up_channel()
        except RefusedError as error:
            error.add_note(advice)
            raise
        # A trace left at another port would give one user's figures to another.
        for trace, asked in enumerate(self.parameters, 1):
            if (got := self.ask_parameter(trace).upper()) != asked:
                raise HardwareError(
                    f"{self.scpi}: its trace for {asked} measures {got[:20] or 'nothing'}. {advice}"
                )

    def _set_span(self, span: Span) -> None:
        scpi, sense = self.scpi, self.sense
        scpi.apply(
            f"{sense}:FREQ:STAR {span.start_hz!r}",
            f"{sense}:FREQ:STOP {span.stop_hz!r}",
            f"{sense}:SWE:POIN {span.points}",
        )
        readback.expect_frequency(scpi, f"{sense}:FREQ:STAR?", span.start_hz)
        readback.expect_frequency(scpi, f"{sense}:FREQ:STOP?", span.stop_hz)
        points = scpi.ask(f"{sense}:SWE:POIN?", parse_number)
        readback.expect_count(scpi, points, span.points, "points")

    def _time_sweep(self, span: Span, bandwidth_hz: float) -> None:
        sources = len({parameter[2] for parameter in self.parameters})  # they sweep in turn
        estimate_s = sources * span.points / bandwidth_hz
        reported_s = readback.sweep_time_s(self.scpi, f"{self.sense}:SWE:TIME?", estimate_s)
        self.sweep_time_s = reported_s * self.settings.averages
        sweeps = self.settings.averages // self._triggers
        self._trigger_limit_s = SWEEP_TIME_MARGIN * sweeps * max(reported_s, estimate_s)

    def _measure_once(self, frequency_hz: Floats, stop: Event | None) -> Floats:
        scpi = self.scpi
        scpi.write(*self.trigger_commands)
        scpi.wait("the sweep", self.sweep_time_s / self._triggers, self._trigger_limit_s, stop)
        pairs = scpi.ask_numbers(self.data_query, 2 * len(frequency_hz))
        if self.other_parameters:
            traces = range(2, len(self.parameters) + 1)
            pairs = np.array([pairs, *(self.ask_trace(trace, len(pairs)) for trace in traces)])
        axis = scpi.ask_numbers(self.axis_query, len(frequency_hz))
        scpi.check_errors()
        is_swapped = readback.is_swapped(scpi, axis, frequency_hz)
        return finite(scpi, pairs.byteswap() if is_swapped else pairs)


class VnaWithNamedTraces(Vna):
    """A family whose traces have names, so that ours stand beside the user's."""

    catalog_query: str

    def ask_catalog(self) -> dict[str, str]:
        """Return each trace's S-parameter, by name."""
        names = self.scpi.ask(self.catalog_query, parse_names)
        return dict(zip(names[::2], names[1::2], strict=False))

    def ask_parameter(self, trace: int) -> str:
        return self.ask_catalog().get(trace_name(trace), "")

    def select_command(self, trace: int) -> str:
        return f"CALC1:PAR:SEL '{trace_name(trace)}'"


def trace_name(trace: int) -> str:
    return TRACE_NAME if trace == 1 else f"{TRACE_NAME}{trace}"
