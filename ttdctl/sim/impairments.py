"""What may be wrong with a simulated board and its chamber."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self, TypedDict, Unpack

from numpy.typing import ArrayLike

from ttdctl.errors import RequestError, check_keywords
from ttdctl.sim.states import StageStates

# There is one set of antennas, on one mount.
_SHARED_BY_MODES = {"coupling_db", "axis_offset_wavelengths", "swapped", "mirrored", "in_mode"}


class StuckBit(NamedTuple):
    """A control bit that ignores what is written to it."""

    element: int
    stage: str  # "delay", "phase" or "gain"
    bit: int
    level: int = 0


class BitResponse(NamedTuple):
    """Tables, shape (F, bits), of each delay bit's phase delay and gain on a real device."""

    frequency_hz: ArrayLike
    delay_s: ArrayLike
    gain_db: ArrayLike


class ImpairmentChanges(TypedDict, total=False):
    """The fields of `Impairments`, as keywords."""

    snr_db: float
    cable_delay_s: float
    element_gain_db: float
    element_phase_deg: float
    skew_s: float
    delay_bit_error: float
    delay_bit_phase_deg: float
    phase_bit_error_deg: float
    bit_loss_db: float
    code_error_deg: float
    delay_bit_response: BitResponse | None
    measured_states: Mapping[str, StageStates]
    return_loss_db: float | None
    coupling_db: float | None
    leakage_db: float | None
    off_isolation_db: float | None
    echo_db: float | None
    echo_delay_s: float
    echo_angle_deg: float
    drift_deg_per_sweep: float
    drift_db_per_sweep: float
    thermal_deg_per_c: float
    carrier_offset_hz: float
    linewidth_hz: float
    axis_offset_wavelengths: tuple[float, float, float]
    signal_lost: tuple[int, int | None] | None
    dead: Sequence[int]
    stuck_bits: Sequence[StuckBit | tuple[int, str, int, int]]
    swapped: Sequence[tuple[int, int]]
    mirrored: bool
    reversed_phase: bool
    weak_db: Mapping[int, float]
    board_gain_db: float
    cross_polar_db: float
    in_mode: Mapping[str, "ImpairmentChanges"]


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """Errors are drawn from the bench's seed, and given here as rms values.

    The defaults are a perfect board in a good chamber: only a cable and a little noise remain.
    """

    snr_db: float = 60.0  # of one element at boresight, at each point of a sweep
    cable_delay_s: float = 12e-9

    element_gain_db: float = 0.0
    element_phase_deg: float = 0.0
    skew_s: float = 0.0

    delay_bit_error: float = 0.0  # as a fraction of the bit's delay
    delay_bit_phase_deg: float = 0.0  # stray phase of each delay bit
    phase_bit_error_deg: float = 0.0  # also the stray phase of each attenuator bit
    bit_loss_db: float = 0.0
    code_error_deg: float = 0.0  # drawn for each code, so that the bits no longer add
    delay_bit_response: BitResponse | None = None  # takes the place of the profile's delay steps
    # By stage: "delay", "phase" or "gain". Every element has this part, in place of the profile's
    # values and of the errors drawn for them.
    measured_states: Mapping[str, StageStates] = field(default_factory=dict, hash=False)

    return_loss_db: float | None = None  # of each switched bit; None is a perfect match
    coupling_db: float | None = None  # between the closest antennas

    # Levels are relative to one element; None leaves the path out.
    leakage_db: float | None = None  # bypasses the array
    off_isolation_db: float | None = None  # how far down an element is when switched off
    echo_db: float | None = None  # off a wall, relative to the direct path
    echo_delay_s: float = 8e-9
    echo_angle_deg: float = 35.0  # from the direct path

    drift_deg_per_sweep: float = 0.0  # common to all elements, as from a warming cable
    drift_db_per_sweep: float = 0.0
    thermal_deg_per_c: float = 0.0  # how fast the elements' phases part, away from 25 °C

    # Only IQ captures see these two: a network analyzer's source and receivers share an oscillator.
    carrier_offset_hz: float = 0.0  # of the transmitter, above the receiver
    linewidth_hz: float = 0.0  # phase noise, as a random walk of this 3 dB width

    # Where the table's axis is, from the array's middle: along x, along y, and behind it. The
    # wavelength is that of the profile's default band.
    axis_offset_wavelengths: tuple[float, float, float] = (0.0, 0.0, 0.0)
    # The probe's cable is off from the first of these sweeps, counted from 0, and on again for the
    # second. With None it stays off.
    signal_lost: tuple[int, int | None] | None = None

    dead: Sequence[int] = ()
    stuck_bits: Sequence[StuckBit | tuple[int, str, int, int]] = ()
    swapped: Sequence[tuple[int, int]] = ()  # pairs of elements whose antennas are exchanged
    mirrored: bool = False  # the array is mounted end for end
    reversed_phase: bool = False
    weak_db: Mapping[int, float] = field(default_factory=dict, hash=False)  # by element: how low

    board_gain_db: float = 0.0  # of the amplifiers, less the feed's loss. The noise stays.
    cross_polar_db: float = -30.0  # what the elements leak at boresight, relative to their own
    # By the name of a mode: what differs there, as in {"tx-h": {"dead": [3]}}.
    in_mode: Mapping[str, ImpairmentChanges] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not self.linewidth_hz >= 0:
            raise RequestError("{} cannot be negative.", argument="linewidth_hz")
        if not self.cross_polar_db <= 0:
            raise RequestError(
                "{} is a level below the array's own polarisation. Give one such as -25 dB.",
                argument="cross_polar_db",
            )
        for mode, changes in self.in_mode.items():
            check_keywords(Impairments, changes, ImpairmentChanges)
            if shared := sorted(_SHARED_BY_MODES & changes.keys()):
                raise RequestError(
                    f"All modes share `{shared[0]}`. Give it for the board, and not for {mode}."
                )

    def of_mode(self, name: str) -> Self:
        """Return what is wrong with the board in one of its modes."""
        return dataclasses.replace(self, **self.in_mode.get(name, {}))

    @classmethod
    def typical(cls, **changes: Unpack[ImpairmentChanges]) -> Self:
        """Return a board as it might come from assembly: useless until it is calibrated."""
        check_keywords(cls.typical, changes, ImpairmentChanges)
        board = cls(
            snr_db=30.0,
            element_gain_db=0.5,
            element_phase_deg=20.0,
            skew_s=40e-12,
            delay_bit_error=0.03,
            delay_bit_phase_deg=20.0,
            phase_bit_error_deg=2.0,
            bit_loss_db=0.15,
            carrier_offset_hz=7e3,
            linewidth_hz=10.0,
            thermal_deg_per_c=0.5,
        )
        return dataclasses.replace(board, **changes)

    @classmethod
    def realistic(cls, **changes: Unpack[ImpairmentChanges]) -> Self:
        """Return `typical` with what no calibration takes out: coupling, mismatch, a real mount."""
        check_keywords(cls.realistic, changes, ImpairmentChanges)
        usual: ImpairmentChanges = {
            "coupling_db": -12.0,
            "return_loss_db": 25.0,
            "axis_offset_wavelengths": (0.6, 0.0, 3.0),
        }
        return cls.typical(**usual | changes)
