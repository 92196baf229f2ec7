"""The traffic that reads the temperature sensors of a bus's chips."""

from collections.abc import Callable, Sequence

from ttdctl.controllers.spi.frames import ConditionalRead, Operation, PartFrames, WrongAnswerError
from ttdctl.profiles.chip_schema import TemperatureSpec

# A converter may run on the SPI clock, so polls are counted, not timed. An ADAR3000 needs 26.
_POLLS_IN_A_BATCH = 32
_MOST_BATCHES = 8


def read_each(parts: Sequence[PartFrames], report: Callable[[float], None]) -> list[Operation]:
    """Return what reads each sensor. As it is sent, `report` is given each temperature in °C."""
    operations: list[Operation] = []
    for part in parts:
        if (sensor := part.spec.temperature) and part.part.can_read:
            operations += part.run(sensor.start)
            operations += _await_conversion(part, sensor, _MOST_BATCHES)
            operations.append(_read_result(part, sensor, report))
    return operations


def _await_conversion(part: PartFrames, sensor: TemperatureSpec, batches: int) -> list[Operation]:
    if sensor.status is None:
        return []
    if not batches:
        raise WrongAnswerError(f"The temperature sensor of the {part.name} is never ready.")

    def decide(answers: list[bytes]) -> list[Operation]:
        is_ready = part.value(answers[-1]) & sensor.ready == sensor.ready
        return [] if is_ready else _await_conversion(part, sensor, batches - 1)

    return [ConditionalRead(part.verify([(sensor.status, None)] * _POLLS_IN_A_BATCH), decide)]


def _read_result(
    part: PartFrames, sensor: TemperatureSpec, report: Callable[[float], None]
) -> ConditionalRead:
    def decide(answers: list[bytes]) -> list[Operation]:
        code, again = map(part.value, answers)
        if abs(code - again) > 1:  # a sensor that converts all the time may step between reads
            raise WrongAnswerError(f"Two reads of the {part.name} differ. Slow the clock.")
        report(25 + (code - sensor.code_at_25_c) / sensor.codes_per_degree)
        return []

    return ConditionalRead(part.verify([(sensor.result, None)] * 2 + part.proof()), decide)
