"""Copies of the chip files that ttdctl once shipped, stripped of their unasked resets.

Runs and users' files hold such copies. Their resets and switch settings were our defaults, not
the owner's wish. A copy is recognised by its frames, since it may have been renamed or edited.
"""

from collections.abc import Callable
from typing import Any

Description = dict[str, Any]

_ADAR1000_FRAME = "read address[1:0] register[12:0] data[7:0]"
_PAGED_FRAME = "read 0 address[3:0] register[9:0] data[7:0]"
_PSEMI_WORDS = ("address[3:0] phase[6] phase", "00000 address[2:0] 0 gain")
_ADAR1000_BIAS = (*range(0x029, 0x02E), *range(0x046, 0x04B))
_ONCE_IN_RESET = {0x040, 0x400, 0x401}

# Register and value of a line that was shipped, and the value and mask that replace it.
_MASKED = {
    (0x031, 0x20): (0x20, 0x60),
    (0x031, 0x42): (0x40, 0x60),
    (0x038, 0x60): (0x40, 0xDF),
    (0x038, 0x21): (0x01, 0xDF),
    (0x038, 0x22): (0x02, 0xDF),
}


def upgrade(chip: Description, shipped: Callable[[str], Description]) -> Description:
    """Return a valid chip description, with what it lacks taken from the shipped chip's."""
    if _tidy(chip.get("word")) in _PSEMI_WORDS:
        return {"transparent": True} | chip
    name = _shipped_relative(chip)
    if name is None:
        return chip
    present = shipped(name)
    keys = ("reset_when", "wake", "bias", "switch")
    chip = {key: present[key] for key in keys if key in present} | chip
    chip = _set_up_without_reset(chip, present)
    if name == "adar3000":
        chip_type = {"read": 0x003, "expect": 0x01}
        identity = chip.get("identity", [])
        return chip | {"identity": [c | {"warn": True} if c == chip_type else c for c in identity]}
    return chip if name == "adar4000" else _spare_switch_bits(chip)


def as_in_version_2(shipped: Description) -> Description:
    """Return a shipped chip without what version 3 gave it."""
    if str(shipped.get("version")) != "3":
        return shipped
    kept = {key: value for key, value in shipped.items() if key not in ("transmit", "temperature")}
    return kept | {"version": 2}


def as_in_version_1(shipped: Description) -> Description:
    """Return a shipped chip without the beam RAM or the sequencer that version 2 gave it."""
    if "beam_ram" not in shipped:
        return shipped
    old: Description = as_in_version_2(shipped) | {"version": 1}
    ram = old.pop("beam_ram")
    if _shipped_relative(shipped) != "adar3000":
        old["beam_ram"] = {key: value for key, value in ram.items() if key != "sequencer"}
    return old


def _set_up_without_reset(chip: Description, present: Description) -> Description:
    """Move to `init` what the reset sequence did beside resetting, such as the owner's bias."""
    reset = chip.get("reset", [])
    moved = [command for command in reset if command.get("write") not in (None, 0x000, 0x001)]
    chip = chip | {"reset": [command for command in reset if command not in moved]}
    # A chip that extends ours with its own `init` used to inherit these.
    missing = _ONCE_IN_RESET - _written(chip, "init") - {command["write"] for command in moved}
    inherited = [command for command in present["init"] if command["write"] in missing]
    return chip | {"init": [*inherited, *moved, *chip.get("init", [])]}


def _shipped_relative(chip: Description) -> str | None:
    frame, update = _tidy(chip.get("frame")), _written(chip, "update")
    registers = {register.get("at") for register in chip.get("registers", [])}
    if frame == _ADAR1000_FRAME and registers & {0x014, 0x020}:
        return "adar1000-tx" if 0x020 in registers else "adar1000-rx"
    if frame == _PAGED_FRAME and registers & {0x100, 0x108, 0x110, 0x118}:
        start_up = update | _written(chip, "reset") | _written(chip, "init")
        if start_up & {0x040, 0x042}:
            return "adar4000"
        if start_up & {0x030, 0x033}:
            return "adar3000"
    return None


def _spare_switch_bits(chip: Description) -> Description:
    # An `init` with bias in it is the owner's, written for this board: it is sent as it stands.
    if _written(chip, "init").isdisjoint(_ADAR1000_BIAS):
        chip = chip | {"init": _masked(chip["init"])}
    if ram := chip.get("beam_ram"):
        chip = chip | {"beam_ram": ram | {key: _masked(ram[key]) for key in ("enter", "leave")}}
    return chip


def _masked(commands: list[Any]) -> list[Any]:
    def masked(command: Any) -> Any:
        new = _MASKED.get((command.get("write"), command.get("value")))
        if new is None or "mask" in command or "to" in command:
            return command
        return command | {"value": new[0], "mask": new[1]}

    return [masked(command) for command in commands]


def _written(chip: Description, sequence: str) -> set[int]:
    return {command.get("write") for command in chip.get(sequence, [])}


def _tidy(layout: object) -> str:
    return " ".join(str(layout).lower().replace(",", " ").split())
