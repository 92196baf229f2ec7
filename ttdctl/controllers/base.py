"""What puts codes on an array: the protocol, and the base class of each kind of controller."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Generic, NamedTuple, Protocol

from ttdctl.beams import Band
from ttdctl.errors import RequestError, argument
from ttdctl.files.schema import SectionT, validate
from ttdctl.files.yaml_file import Document
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.wire.port import Tap

# `ttdctl init` writes this for an address that it was not given, and no command will open it.
PLACEHOLDER = "FILL-IN"


class Controller(Protocol):
    """Anything that can set an array, such as a wrapper round a vendor's library."""

    def apply(self, codes: Codes, /) -> None:
        """Return once the array holds these codes, or raise."""


class DryRun(NamedTuple):
    """What a first write would send."""

    listings: dict[str, list[str]]  # lines for a person, under their headings
    data: dict[str, Any]  # the same, as keys of `steer --dry-run --json`


class LinkTest(NamedTuple):
    """One line of `ttdctl doctor`."""

    link: str
    attempt: Callable[[], str] | str  # returns what it found or raises; text is a reason to skip


class Mixer(NamedTuple):
    """How a board with mixers of its own hands the signal to the receiver."""

    lo_hz: float  # above the band
    outputs: int  # each carries part of the array, and the receiver adds them
    former_lo_hz: float | None = None  # for a run or a calibration that does not state its IF
    is_chosen: bool = False  # by the bench file, and not just the board's usual one


class BenchController(ABC, Generic[SectionT]):
    """A kind of controller that a bench file can name. Making one opens nothing.

    The bench checks codes against the profile and calls `open` before `apply`. After a failure
    it calls `close`, and `open` again before the next write.
    """

    schema: type[SectionT]  # of its section in a bench file, less `kind`
    mixer: Mixer | None = None
    lo_shift_hz = 0.0  # see `shift_lo`
    silence: str | None = None  # why the array passes no signal yet; `link_tests` sets it
    has_thermometers = False  # see `read_temperatures_c`
    # The bench sets this. Call it to turn the analyzer's RF off before a retry rewrites a bias.
    end_rf: Callable[[], None] | None = None

    def __init__(self, profile: Profile, band: Band, section: Document, tap: Tap | None) -> None:
        self.profile, self.band, self.section, self.tap = profile, band, section, tap
        self.settings = self.read_settings(profile, section)

    @classmethod
    def read_settings(cls, profile: Profile, section: Document) -> SectionT:
        """Parse the section. Extend this to refuse settings that do not suit the board."""
        return validate(cls.schema, section)

    @classmethod
    @abstractmethod
    def template(cls, profile: Profile, addresses: Sequence[str]) -> str:
        """Return its commented part of the bench file that `ttdctl init` writes."""

    @abstractmethod
    def open(self) -> None:
        """Connect, unless it is connected. The beam stays as it is."""

    @abstractmethod
    def apply(self, codes: Codes, /) -> None:
        """Return once the array holds these codes, or raise `HardwareError`."""

    @abstractmethod
    def close(self) -> None:
        """Let go of every link, open or not, and forget what the array holds."""

    @abstractmethod
    def dry_run(self, codes: Codes) -> DryRun:
        """Return what a first `apply` would send, without connecting."""

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """Return what answered on each open link, by the link's name. A run stores it."""

    def link_tests(self) -> Iterator[LinkTest]:
        """Yield the tests of `ttdctl doctor`, each run before the next is asked for."""

        def connect() -> str:
            self.open()
            return "; ".join(self.describe().values())

        yield LinkTest("controller", connect)

    def elements_off(self) -> AbstractContextManager[None] | None:
        """Return a context with every element off, or None if the beam could not be restored."""
        return None

    def listening(self) -> AbstractContextManager[None]:
        """Return a context in which a board with a `mixer` receives. It is restored afterwards."""
        return nullcontext()

    def shift_lo(self, by_hz: float) -> None:
        """Put the LO of the `mixer` this far above its `lo_hz`."""
        raise NotImplementedError

    def check_transmit(self) -> None:
        """Refuse a transmit mode that nothing says how to enter and leave, without connecting.

        In such a mode `apply` only loads the beam. It must not start the array transmitting.
        """
        raise RequestError(
            f"This kind of controller cannot make {self.profile.title} start and stop "
            "transmitting. Use an SPI bridge, or a serial or Python controller."
        )

    def enter_transmit(self) -> None:
        """Confirm the bias, and then transmit the beam that was last written."""
        raise NotImplementedError

    def leave_transmit(self) -> None:
        """Return once the array is confirmed not to transmit, whatever state it was in.

        After a failure the bench calls this on a closed controller, so it connects by itself.
        """
        raise NotImplementedError

    def read_temperatures_c(self) -> list[float]:
        """Return the temperature of each chip that has a sensor. The beam and the bias stay."""
        return []

    def check_codebook(self, codebook: Sequence[Codes]) -> None:
        """Refuse beams that the array cannot store, without connecting."""
        raise RequestError(
            "This kind of controller cannot store beams in the chips. Steer to each beam in turn."
        )

    def load_codebook(self, codebook: Sequence[Codes]) -> None:
        """Store beams for `select_beam`."""
        self.check_codebook(codebook)

    def recall_codebook(self, codebook: Sequence[Codes]) -> None:
        """Take over beams that were loaded before `open`. The RAM may have lost them since."""
        self.load_codebook(codebook)

    def select_beam(self, index: int) -> None:
        raise RequestError("No beams are stored. Call load_codebook first.")

    def step_beam(self, index: int) -> None:
        """Go to `index`, the stored beam after the last one. Override this to use a sequencer."""
        self.select_beam(index)

    def require_address(self, address: str, *location: str | int) -> None:
        """Refuse an address that `ttdctl init` left for the user to fill in."""
        if address == PLACEHOLDER:
            key = ".".join(map(str, location))
            raise self.section.error(location, f"{key} is still {PLACEHOLDER}. Write the address.")


def must_switch_to_transmit(profile: Profile) -> bool:
    """Say whether the profile's mode has to be entered and left."""
    return profile.mode is not None and profile.mode.transmits and not profile.mode.is_passive


def switched_transmit_modes(profile: Profile) -> list[str]:
    """Name the board's modes in which a killed program may have left it transmitting."""
    return [name for name in profile.modes if must_switch_to_transmit(profile.in_mode(name))]


def port_argument() -> str:
    """Name the argument that gave `template` its addresses, for a message."""
    return argument("ports", flag="--port")
