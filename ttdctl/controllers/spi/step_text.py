"""One step of a bus's traffic, as a line for a person or as JSON data."""

from ttdctl.bridges.spi import Frame, LatchPulse, Step
from ttdctl.units import format_s


def describe_step(step: Step) -> str:
    if isinstance(step, Frame):
        read = f"  then read {step.read}" if step.read else ""
        return f"CS{step.chip_select}  {step.data.hex(' ').upper()}{read}"
    if isinstance(step, LatchPulse):
        return f"pulse the latch pin {'high' if step.active_high else 'low'}"
    return f"wait {format_s(step.seconds)}"


def step_data(step: Step) -> dict[str, object]:
    if isinstance(step, Frame):
        write = step.data.hex(" ").upper()
        return {"chip_select": step.chip_select, "write": write, "read": step.read}
    if isinstance(step, LatchPulse):
        return {"latch": "high" if step.active_high else "low"}
    return {"pause_s": step.seconds}
