"""One entry under `buses:` in a bench file."""

from typing import Any

from pydantic import Field

from ttdctl.files.schema import Hertz, Name, Seconds, Section


class BridgeSettings(Section):
    """Which bridge drives a bus, and where it is. A bridge refuses a setting that it lacks."""

    bridge: Name
    port: str = Field(min_length=1)
    clock_hz: Hertz | None = Field(None, alias="clock", gt=0)  # an upper limit
    latch: Name | None = None  # the bridge's pin that is wired to the board's latch
    baud: int | None = Field(None, ge=9600, le=12_000_000)
    timeout_s: Seconds = Field(1.0, alias="timeout", gt=0, le=600)  # for each reply
    startup_s: Seconds = Field(3.0, alias="startup", ge=0, le=60)  # deaf time after opening
    chip_selects: int = Field(1, ge=1, le=256)  # that a serprog firmware has
    power: bool = True  # a Bus Pirate's supplies
    options: dict[str, Any] = Field(default_factory=dict)  # for plug-ins
