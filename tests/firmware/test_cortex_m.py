"""The emulator harness, on programs whose instructions can be counted by eye."""

import cortex_m
import pytest

pytestmark = pytest.mark.skipif(bool(cortex_m.missing()), reason=cortex_m.missing())

SOURCE = """
__attribute__((naked)) void count_down(void) {
    __asm__(".syntax unified; 1: subs r0, #1; bne 1b; subs r0, #7; bx lr");
}
int load(const int *from) { return *from; }
"""


def test_instructions_are_counted_and_an_unaligned_access_faults(tmp_path):
    (tmp_path / "a.c").write_text(SOURCE, encoding="ascii")
    image = cortex_m.build([tmp_path / "a.c"], tmp_path)
    chip = cortex_m.CortexM0(image)
    assert image.flash_bytes == 2 * (4 + 2)
    assert chip.call("count_down", 100) == (-7, 2 * 100 + 2)
    address = chip.place(bytes([5, 1, 0, 0, 0, 0]))
    assert chip.call("load", address) == (261, 2)
    with pytest.raises(RuntimeError, match="Unaligned"):
        chip.call("load", address + 1)
