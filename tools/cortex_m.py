"""Compile C for a Cortex-M0 with arm-none-eabi-gcc, and run it in the Unicorn emulator.

    chip = CortexM0(build([folder / "ttd_beam.c"], folder))
    sines, codes = chip.place(b"\\0\\0"), chip.place(bytes(128))
    status, instructions = chip.call("ttd_beam", sines, 1, codes)

The emulator counts instructions, not cycles. Only libgcc is linked: there is no libc.
"""

import importlib.util
import shutil
import struct
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

FLASH, FLASH_BYTES = 0x0000_0000, 0x10_0000
RAM, RAM_BYTES = 0x2000_0000, 0x4_0000
MAX_INSTRUCTIONS = 50_000_000

_RETURN = FLASH + FLASH_BYTES - 4  # a call ends when it returns here
_UNSET = 0xA5  # RAM holds anything at power-up, so code must not rely on zeros
_FLAGS = "-mcpu=cortex-m0 -mthumb -std=c99 -pedantic -Wall -Wextra -Werror -ffreestanding -nostdlib"
_LIBRARY_SCRIPT = f"""
SECTIONS {{
  .text {FLASH + 0x100:#x} : {{ *(.text*) *(.rodata*) }}
  .data {RAM:#x} : {{ *(.data*) }}
  .bss : {{ *(.bss*) }}
  /DISCARD/ : {{ *(.ARM.exidx*) }}
  ASSERT(SIZEOF(.data) + SIZEOF(.bss) == 0, "static variables need start-up code and a script")
}}
"""


def missing() -> str:
    """Say what must be installed first, or nothing."""
    if not shutil.which("arm-none-eabi-gcc"):
        return "needs arm-none-eabi-gcc (Debian: gcc-arm-none-eabi)"
    return "" if importlib.util.find_spec("unicorn") else "needs the Python package unicorn"


@dataclass(frozen=True)
class Image:
    """A linked program."""

    flash: bytes  # code and constants, libgcc's included
    address: int
    symbols: dict[str, int]

    @property
    def flash_bytes(self) -> int:
        return len(self.flash)


class Call(NamedTuple):
    result: int  # as a signed 32-bit number
    instructions: int


def build(
    sources: Sequence[Path], out: Path, flags: Sequence[str] = ("-O2",), script: Path | None = None
) -> Image:
    """Compile and link in the folder `out`. With no linker script, the result is a library."""
    if script is None:
        script, flags = out / "library.ld", [*flags, "-Wl,--entry=0"]
        script.write_text(_LIBRARY_SCRIPT, encoding="ascii")
    elf, binary = out / "image.elf", out / "image.bin"
    _tool("gcc", *_FLAGS.split(), *flags, "-T", script, *sources, "-lgcc", "-o", elf)
    _tool("objcopy", "-O", "binary", elf, binary)
    rows = [line.split() for line in _tool("nm", "--defined-only", elf).splitlines()]
    text = next(row for row in _tool("size", "-A", elf).splitlines() if row.startswith(".text"))
    symbols = {name: int(address, 16) for address, _, name in rows}
    return Image(binary.read_bytes(), int(text.split()[2]), symbols)


def _tool(name: str, *arguments: str | Path) -> str:
    command = [f"arm-none-eabi-{name}", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=False)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)}\n{done.stderr}")
    return done.stdout


class CortexM0:
    """A processor with read-only flash and with RAM. A stray or unaligned access raises."""

    def __init__(self, image: Image) -> None:
        import unicorn
        from unicorn import arm_const

        self.image = image
        self._arm = arm_const
        self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self._cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
        self._cpu.mem_map(FLASH, FLASH_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        self._cpu.mem_map(RAM, RAM_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        self.write(image.address, image.flash)
        self.write(RAM, bytes([_UNSET]) * RAM_BYTES)
        self._cpu.hook_add(unicorn.UC_HOOK_CODE, self._count)
        self._cpu.hook_add(unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE, self._check_access)
        self._free = RAM
        self._instructions = 0

    def place(self, data: bytes) -> int:
        """Put an argument in RAM, and return its address."""
        address, self._free = self._free, self._free + (len(data) + 7) // 8 * 8
        self.write(address, data)
        return address

    def write(self, address: int, data: bytes) -> None:
        self._cpu.mem_write(address, data)

    def read(self, address: int, length: int) -> bytes:
        return bytes(self._cpu.mem_read(address, length))

    def call(self, function: str, *arguments: int) -> Call:
        """Call a function with up to four integers or addresses."""
        arm = self._arm
        registers = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
        for register, value in zip(registers[: len(arguments)], arguments, strict=True):
            self._cpu.reg_write(register, value & 0xFFFF_FFFF)
        self._cpu.reg_write(arm.UC_ARM_REG_SP, RAM + RAM_BYTES)
        self._cpu.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        self._run(self.image.symbols[function])
        result = self._cpu.reg_read(arm.UC_ARM_REG_R0)
        return Call(result - (result >> 31 << 32), self._instructions)

    @property
    def stack_bytes(self) -> int:
        """The most stack that any `call` has written to."""
        return len(self.read(self._free, RAM + RAM_BYTES - self._free).lstrip(bytes([_UNSET])))

    def attach(
        self, address: int, read: Callable[[int], int], write: Callable[[int, int], None]
    ) -> None:
        """Map 4 kB of peripheral registers. Both functions are given the register's offset."""
        self._cpu.mmio_map(
            address,
            0x1000,
            lambda _cpu, offset, _size, _data: read(offset),
            None,
            lambda _cpu, offset, _size, value, _data: write(offset, value),
            None,
        )

    def power_up(self) -> None:
        """Start from the vector table, and run until the program sleeps with WFI."""
        stack, reset = struct.unpack("<II", self.read(FLASH, 8))
        self._cpu.reg_write(self._arm.UC_ARM_REG_SP, stack)
        self._run(reset)

    def wake(self) -> int:
        """Run on until the next WFI, and return the number of instructions."""
        self._run(self._cpu.reg_read(self._arm.UC_ARM_REG_PC))
        return self._instructions

    def _run(self, address: int) -> None:
        self._instructions = 0
        self._cpu.emu_start(address | 1, _RETURN)

    def _count(self, *_: object) -> None:
        self._instructions += 1
        if self._instructions > MAX_INSTRUCTIONS:
            raise RuntimeError(f"The program still runs after {MAX_INSTRUCTIONS} instructions.")

    def _check_access(self, _cpu: object, _kind: int, address: int, size: int, *_: object) -> None:
        if address % size:  # a real Cortex-M0 faults here, and Unicorn does not
            raise RuntimeError(f"Unaligned access of {size} bytes at {address:#x}.")
