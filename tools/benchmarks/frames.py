"""ttd_frames.c and the example firmware on an emulated Cortex-M0, against the simulated chips."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import cortex_m
import numpy as np
from emulated_board import EmulatedBoard, build_example

from benchmarks.result import Result
from ttdctl import Bench, Codes, SimBench, make_firmware
from ttdctl.sim.pins import ChipPins

# Each board, its users, and whether it starts as at power-up. The last needs its switches set.
_BOARDS = (
    ("ttd16-28ghz", 3, True),
    ("xband8-adar", 3, True),
    ("sband8-phase", 1, True),
    ("if16-28ghz", 3, False),
)


def _on_board(sim: SimBench, users: int, beams: int, folder: Path) -> Iterator[Result]:
    name = sim.profile.name
    with Bench.on(sim) as bench:
        firmware = make_firmware(bench.board, users=users, out=folder)
    example = build_example(folder)
    controller = EmulatedBoard(example, ChipPins(sim))
    library = cortex_m.build([folder / "ttd_frames.c"], folder)
    chip = cortex_m.CortexM0(library)
    codes, frames = chip.place(bytes(8 * sim.profile.n_elements)), chip.place(bytes(4096))
    wrong = most = 0
    for sines in np.random.default_rng(0).integers(-32768, 32768, (beams, users)):
        reply = controller.ask(f"{' '.join(map(str, sines))}\n".encode())
        wrong += reply != b"ok\n" or Codes(*sim.board.applied()) != firmware.codes_q15(sines)
        chip.write(codes, firmware.batch_q15([sines]).astype("<u2").tobytes())
        status, instructions = chip.call("ttd_frames", codes, frames)
        wrong, most = wrong + (status != 0), max(most, instructions)
    yield Result(f"{name}: wrong beams in the chips, of {beams}", wrong, at_most=0)
    yield Result(f"{name}: ttd_frames, most instructions", most)
    yield Result(f"{name}: ttd_frames.c, flash", library.flash_bytes, "bytes")
    yield Result(f"{name}: the whole example, flash", example.flash_bytes, "bytes")


def run(quick: bool) -> Iterator[Result]:
    if reason := cortex_m.missing():
        print(f"Skipped: it {reason}.")
        return
    for name, users, is_at_power_up in _BOARDS:
        with (
            tempfile.TemporaryDirectory() as folder,
            SimBench(name, is_set_up=not is_at_power_up) as sim,
        ):
            yield from _on_board(sim, users, 20 if quick else 300, Path(folder) / "c")
