"""One period of OFDM whose every symbol is known, with a block of subcarriers for each user."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ttdctl.checks import number, numbers, refusal, whole_number
from ttdctl.errors import RequestError, checks_keywords, suggest
from ttdctl.numeric import Bools, Complexes, Floats, Ints
from ttdctl.ofdm import qam
from ttdctl.ofdm.numerology import BLOCK, SLOT, Numerology
from ttdctl.units import format_hz, format_s

MAX_SLOTS = 32
PEAK = 0.9  # of full scale, which leaves a generator room to interpolate

_PILOT_SYMBOL = 2  # of each slot, where 5G has its first DM-RS
_PILOT_STEP = 2 * BLOCK  # subcarriers between phase pilots, as for 5G's densest PT-RS


@dataclass(frozen=True)
class Waveform:
    """Made by `make_waveform`. User g has the resource blocks `bounds[g]:bounds[g + 1]`."""

    numerology: Numerology
    bounds: tuple[int, ...]
    modulation: str
    slots: int
    seed: int = 0
    center_hz: float | None = None  # where it is played, if that is known

    @property
    def users(self) -> int:
        """How many users share the band."""
        return len(self.bounds) - 1

    @property
    def shares(self) -> Floats:
        """Each user's fraction of the resource blocks."""
        return np.asarray(np.diff(self.bounds) / self.numerology.blocks)

    @property
    def width_hz(self) -> float:
        """The width of the channel."""
        return self.numerology.width_hz

    @property
    def sample_rate_hz(self) -> float:
        """The rate at which to play the samples."""
        return self.numerology.sample_rate_hz

    @property
    def edges_hz(self) -> Floats:
        """The edges of the users' subbands, from the centre."""
        grid = self.numerology
        edges: Floats = BLOCK * np.array(self.bounds, float) - grid.subcarriers / 2 - 0.5
        return edges * grid.spacing_hz

    @property
    def bits(self) -> int:
        """The bits that one subcarrier carries in one symbol."""
        return qam.BITS[self.modulation]

    @property
    def symbols(self) -> int:
        """The OFDM symbols in one period."""
        return SLOT * self.slots

    @property
    def starts(self) -> Ints:
        """The sample at which each symbol begins, after its prefix."""
        size = self.numerology.fft_size
        return np.cumsum(self.numerology.prefixes(self.symbols) + size) - size

    @property
    def length(self) -> int:
        """The samples in one period."""
        return int(self.starts[-1]) + self.numerology.fft_size

    @property
    def period_s(self) -> float:
        """How long one period lasts."""
        return self.length / self.sample_rate_hz

    @cached_property
    def is_pilot(self) -> Bools:
        """Shape (symbols, subcarriers)."""
        is_pilot = np.zeros((self.symbols, self.numerology.subcarriers), bool)
        is_pilot[_PILOT_SYMBOL::SLOT] = True
        for low, high in pairwise(self.bounds):
            is_pilot[:, BLOCK * low : BLOCK * high : _PILOT_STEP] = True
        return is_pilot

    @cached_property
    def words(self) -> Ints:
        """The bits of each symbol and subcarrier. A pilot uses the first two."""
        # A hash, because NumPy's generators may change, and stored waveforms must not. All the
        # settings go in, so that no two waveforms resemble each other.
        bounds = ",".join(map(str, self.bounds))
        key = f"{self.numerology.spacing_hz:.0f} {bounds} {self.bits} {self.slots} {self.seed}"
        stream = hashlib.shake_128(key.encode()).digest(self.is_pilot.size)
        words = np.frombuffer(stream, np.uint8).astype(np.intp) >> (8 - self.bits)
        return words.reshape(self.is_pilot.shape)

    @cached_property
    def grid(self) -> Complexes:
        """What each symbol and subcarrier carries, at unit mean power. Pilots are QPSK."""
        pilots = qam.constellation(2)[self.words >> (self.bits - 2)]
        return np.where(self.is_pilot, pilots, qam.constellation(self.bits)[self.words])

    @cached_property
    def samples(self) -> Complexes:
        """One period, to be looped. Its largest magnitude is `PEAK`."""
        size = self.numerology.fft_size
        spectra = np.zeros((self.symbols, size), complex)
        spectra[:, self.numerology.bins] = self.grid
        prefixes = self.numerology.prefixes(self.symbols)
        pairs = zip(np.fft.ifft(spectra), prefixes, strict=True)
        samples = np.concatenate([part for body, n in pairs for part in (body[-n:], body)])
        scaled: Complexes = samples * (PEAK / np.abs(samples).max())
        return scaled

    @property
    def crest_db(self) -> float:
        """The peak's power over the mean."""
        return float(10 * np.log10(PEAK**2 / np.mean(np.abs(self.samples) ** 2)))

    def facts(self) -> dict[str, str]:
        """Describe it for a person, by title."""
        grid = self.numerology
        where = "" if self.center_hz is None else f" around {format_hz(self.center_hz)}"
        kind = "" if grid.is_standard else ", which is not a 5G width at this spacing"
        return {
            "Width": f"{format_hz(self.width_hz)}{where}{kind}",
            "Grid": f"{grid.blocks} resource blocks at {format_hz(grid.spacing_hz)}",
            "Users": f"{', '.join(map(str, np.diff(self.bounds)))} blocks, from the lowest up",
            "Modulation": f"{self.modulation.upper()}, seed {self.seed}",
            "Sample rate": f"{self.sample_rate_hz / 1e6:g} MS/s",
            "Period": f"{format_s(self.period_s)}, {self.symbols} symbols, {self.length} samples",
            "Crest factor": f"{self.crest_db:.1f} dB",
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the waveform's settings as plain values, ready for JSON."""
        grid, edges_hz = self.numerology, self.edges_hz + (self.center_hz or 0.0)
        own = ("width_hz", "center_hz", "modulation", "sample_rate_hz", "period_s", "symbols")
        users = zip(self.shares.tolist(), pairwise(edges_hz.tolist()), strict=True)
        return (
            {name: getattr(self, name) for name in (*own, "seed", "crest_db")}
            | {name: getattr(grid, name) for name in ("spacing_hz", "blocks", "fft_size")}
            | {"samples": self.length}
            | {"users": [{"share": s, "low_hz": low, "high_hz": high} for s, (low, high) in users]}
        )


@checks_keywords
def make_waveform(
    width_hz: float,
    *,
    users: int | None = None,
    modulation: str = "64qam",
    shares: Sequence[float] | None = None,
    spacing_hz: float | None = None,
    slots: int | None = None,
    seed: int = 0,
    center_hz: float | None = None,
) -> Waveform:
    """Make OFDM for `users`, lowest subband first. It lasts 0.5 ms, unless `slots` is given."""
    width_hz = number(width_hz, "width_hz", 0, math.inf)
    spacing_hz = None if spacing_hz is None else number(spacing_hz, "spacing_hz", 0, math.inf)
    center_hz = None if center_hz is None else number(center_hz, "center_hz", 0, math.inf)
    shares = None if shares is None else numbers(shares, "shares").tolist()
    numerology = Numerology.of(width_hz, spacing_hz)
    if not isinstance(modulation, str):
        raise refusal("modulation", f"is not a name. Give one of {', '.join(qam.BITS)}.")
    name = "".join(filter(str.isalnum, modulation.lower()))
    name = name[3:] + "qam" if name.startswith("qam") else name
    if name not in qam.BITS:
        raise RequestError(
            f"{{}} '{modulation[:40]}' is not known. {suggest(name, qam.BITS)}",
            argument="modulation",
        )
    if center_hz is not None and not width_hz / 2 <= center_hz < math.inf:
        raise RequestError(
            f"{{}} is {format_hz(center_hz)}, under half the width. Check its unit.",
            argument="center_hz",
        )
    slots = numerology.slots_per_half_ms if slots is None else slots
    users = (1 if shares is None else len(shares)) if users is None else users
    slots = whole_number(slots, "slots", 1, MAX_SLOTS)
    seed = whole_number(seed, "seed", 0, 2**32 - 1)
    users = whole_number(users, "users", 1, numerology.blocks)
    bounds = _bounds([1.0] * users if shares is None else shares, users, numerology.blocks)
    return Waveform(numerology, bounds, name, slots, seed, center_hz)


def _bounds(shares: Sequence[float], users: int, blocks: int) -> tuple[int, ...]:
    if len(shares) != users or not all(share > 0 for share in shares):
        raise RequestError(
            f"{{}} needs one positive number for each of the {users} user(s).", argument="shares"
        )
    running = np.cumsum([0, *np.divide(shares, max(shares))])
    bounds = np.floor(blocks * running / running[-1] + 0.5).astype(int)
    if not np.diff(bounds).all():
        raise RequestError(
            f"{{}} leaves user {np.diff(bounds).argmin() + 1} none of the {blocks} resource "
            "blocks. Raise that share, or the width.",
            argument="shares",
        )
    return tuple(bounds.tolist())
