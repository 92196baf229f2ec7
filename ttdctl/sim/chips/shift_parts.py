"""Shift-register parts, decoded from their published formats and not from their profiles."""

from ttdctl.sim.chips.model import WordChip


class ReferenceElement(WordChip):
    """On, a zero, six bits of phase and eight of delay, high bit first."""

    length = 16

    def load(self, bits: str) -> None:
        if bits[1] != "0":
            self.complain("bit 14 must be zero")
        self.live[0].update(on=int(bits[0]), phase=int(bits[2:8], 2), delay=int(bits[8:], 2))


class Maps010164(WordChip):
    """Six bits of phase, high bit first."""

    length = 6

    def load(self, bits: str) -> None:
        self.live[0]["phase"] = int(bits, 2)


class Pe44820(WordChip):
    """D0 to D7, OPT, then A0 to A3."""

    length = 13
    is_transparent = True

    def load(self, bits: str) -> None:
        if _low_bit_first(bits[9:]) != self.address:
            return
        if bits[8] != bits[6]:
            self.complain("OPT must equal D6 for binary-weighted phases")
        self.live[0]["phase"] = _low_bit_first(bits[:8])


class Pe43705(WordChip):
    """A byte of attenuation, then a byte of address, each low bit first."""

    length = 16
    is_transparent = True

    def load(self, bits: str) -> None:
        if _low_bit_first(bits[8:]) != self.address:
            return
        if bits[7] != "0":
            self.complain("attenuation past 31.75 dB")
        self.live[0]["gain"] = _low_bit_first(bits[:7])


def _low_bit_first(bits: str) -> int:
    return int(bits[::-1], 2)
