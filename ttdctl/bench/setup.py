"""A bench file: its keys, and the profile and calibration that it names, checked together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, field_validator

from ttdctl.beams import Band
from ttdctl.bench.modes import ModeSettings, bench_in_mode, choose_mode
from ttdctl.controllers.registry import find_controller, load_kind
from ttdctl.controllers.spi import Buses
from ttdctl.direction import POLARISATION, Coordinates
from ttdctl.errors import FileError, RequestError, argument, checks_keywords, warn
from ttdctl.files.job import UsedFile, job
from ttdctl.files.paths import expand_home
from ttdctl.files.schema import Degrees, Hertz, Metres, Name, Section, check_version, validate
from ttdctl.files.text import StrPath
from ttdctl.files.yaml_file import Document, blame, load_yaml
from ttdctl.hal.board import Board, check_band
from ttdctl.instruments.coordinates import CoordinateSettings
from ttdctl.instruments.settings import AnalyzerSettings, PositionerSettings
from ttdctl.instruments.thermometers import ThermometerSettings
from ttdctl.profiles import Profile, load_profile
from ttdctl.units import TEMPERATURE, parse_c

if TYPE_CHECKING:
    from ttdctl.analysis.pattern_files import LoadedPatterns
    from ttdctl.hal.calibration import Calibration
    from ttdctl.hal.calibration_set import CalibrationSet
    from ttdctl.model import ElementPatterns
    from ttdctl.runs import Run

FORMAT_VERSION = 1
REFERENCE_PROFILE = "ttd16-28ghz"
_MAX_PROBES = 8  # on ports 2 to 9
# Findings of a calibration that it reports and cannot mend.
_NOT_CORRECTED = ("mirrored_axis", "swapped_elements", "bits_do_not_add")

# None takes the bench file's calibration, if it names one; False takes none. A list is a set.
CalibrationChoice: TypeAlias = (
    "StrPath | Calibration | Sequence[StrPath | Calibration] | Literal[False] | None"
)
PatternsChoice: TypeAlias = "StrPath | Run | ElementPatterns | Literal[False] | None"  # likewise


class BandSettings(Section):
    center_hz: Hertz = Field(alias="center", gt=0)
    width_hz: Hertz = Field(alias="width", ge=0)
    subcarriers: int = Field(1200, ge=1)


class ProbeSettings(Section):
    """Where the probe antenna stands while the positioner is at zero."""

    angle_deg: Degrees = Field(0.0, alias="angle", ge=-90, le=90)
    distance_m: Annotated[Metres, Field(gt=0)] | None = Field(None, alias="distance")


class PortProbeSettings(ProbeSettings):
    """One of several probes, with the S-parameter by which the analyzer hears it."""

    angle_deg: Degrees = Field(alias="angle", ge=-90, le=90)
    parameter: str

    @field_validator("parameter")
    @classmethod
    def _is_transmission(cls, parameter: str) -> str:
        # It goes into SCPI commands, so nothing else may pass.
        if not re.fullmatch(r"[Ss]([1-9])(?!\1)[1-9]", parameter.strip()):
            raise ValueError(
                f"{parameter[:20]!r} is not a path between two ports. Write one such as S31."
            )
        return parameter.strip().upper()


class BenchSettings(Section):
    version: Literal[1] = 1
    profile: str
    mode: Name | None = None  # the one to use when none is asked for
    modes: dict[str, ModeSettings] = Field(default_factory=dict)
    band: BandSettings | None = None  # the profile's default band if left out
    dead: list[int] = Field(default_factory=list)
    calibration: list[str] = Field(default_factory=list)  # one file, or a set to choose from
    patterns: str | None = None
    buses: Buses | None = None  # short for `controller: {kind: spi, buses: ...}`
    controller: dict[str, Any] | None = None  # each kind of controller parses its own
    analyzer: AnalyzerSettings | None = None
    probe: ProbeSettings = Field(default_factory=lambda: ProbeSettings.model_validate({}))
    probes: list[PortProbeSettings] | None = Field(None, min_length=1, max_length=_MAX_PROBES)
    positioner: PositionerSettings | None = None
    coordinates: dict[str, CoordinateSettings] = Field(default_factory=dict)  # by name
    temperature: ThermometerSettings | None = None  # by default the chips' sensors, if any
    check_signal: bool = True  # off only to measure what is not a signal, such as the noise floor
    simulated: bool = False  # labels results; it changes nothing on the wire

    @field_validator("calibration", mode="before")
    @classmethod
    def _as_a_set(cls, files: object) -> object:
        return files if isinstance(files, list) else [] if files is None else [files]

    @field_validator("probes")
    @classmethod
    def _share_one_port(
        cls, probes: list[PortProbeSettings] | None
    ) -> list[PortProbeSettings] | None:
        parameters = [probe.parameter for probe in probes or ()]
        if twice := [each for each in parameters if parameters.count(each) > 1]:
            raise ValueError(f"two probes have {twice[0]}. Give each a port of its own.")
        if all(len({each[place] for each in parameters}) > 1 for place in (1, 2)):
            raise ValueError(
                f"{', '.join(parameters)} do not share the array's port. Write such as S21 and "
                "S31 if the array transmits, or S12 and S13 if it receives."
            )
        return probes

    @property
    def all_probes(self) -> tuple[PortProbeSettings, ...]:
        """The `probes`, or else the one `probe`."""
        if self.probes:
            return tuple(self.probes)
        parameter = self.analyzer.parameter if self.analyzer else "S21"
        return (PortProbeSettings.model_construct(**dict(self.probe), parameter=parameter),)

    @property
    def usual_coordinates(self) -> Coordinates:
        return {name: device.at for name, device in self.coordinates.items()}


@dataclass(frozen=True)
class _Origin:
    """What a setup was made from, so that it can be made again in another mode."""

    document: Document
    folder: Path
    center_hz: float | None
    width_hz: float | None
    patterns: PatternsChoice


@dataclass(frozen=True)
class Setup:
    """All that is known of a bench before any port is opened."""

    document: Document
    settings: BenchSettings
    board: Board
    calibration_path: Path | None  # the bench file's own, whether or not it is in use
    source_files: tuple[UsedFile, ...] = ()
    patterns: "LoadedPatterns | None" = None
    origin: "_Origin | None" = None
    calibrations: "CalibrationSet | None" = None  # from which the board's is chosen
    temperature_c: float | None = None  # as typed, as a chamber is set, or as read to choose it

    @classmethod
    def from_file(
        cls,
        path: StrPath,
        *,
        calibration: CalibrationChoice = None,
        center_hz: float | None = None,
        width_hz: float | None = None,
        patterns: PatternsChoice = None,
        mode: str | None = None,
    ) -> Self:
        with job() as reading:
            document = load_yaml(path, what="bench file")
        folder = expand_home(path).parent
        setup = cls.from_document(
            document, folder, None, calibration, center_hz, width_hz, patterns, mode
        )
        return replace(setup, source_files=(*reading.files, *setup.source_files))

    @classmethod
    def from_document(
        cls,
        document: Document,
        folder: Path,
        profile: Profile | None,
        calibration: CalibrationChoice,
        center_hz: float | None = None,
        width_hz: float | None = None,
        patterns: PatternsChoice = None,
        mode: str | None = None,
    ) -> Self:
        """Paths start in `folder`. The other arguments, where given, override the document."""
        check_version(document, FORMAT_VERSION)
        origin = _Origin(document, folder, center_hz, width_hz, patterns)
        settings = validate(BenchSettings, document)
        with blame(document, "profile", name_key=False):
            board_profile = profile or load_profile(settings.profile, relative_to=folder)
        profile = choose_mode(board_profile, mode, settings, document)
        if profile.mode is not None:
            document = bench_in_mode(document, _with_first_probe(settings, document), profile)
            settings = validate(BenchSettings, document)
        settings = _with_first_probe(settings, document)
        if POLARISATION in settings.coordinates:
            from ttdctl.bench.polarisation import on_probes_port  # late, since it needs `Setup`

            with blame(document, "coordinates", POLARISATION):
                settings = on_probes_port(settings, profile.mode)
        if named_controller := find_controller(document, profile):
            load_kind(named_controller.kind).read_settings(profile, named_controller.section)
        with blame(document, "band", name_key=False):
            _band(profile, settings.band)
        band = _band(profile, settings.band, center_hz, width_hz)

        named = [folder / expand_home(file) for file in settings.calibration]
        at, listed = settings.usual_coordinates, []
        if calibration is None:
            with blame(document, "calibration", name_key=False):
                listed = [_load_calibration(file) for file in named]
                calibration_set = _choose(listed, at, profile, band)
        else:
            calibration_set = _calibration(calibration, at, profile, band)
        temperature_c = _stated_temperature_c(settings, document)
        loaded = _one_of(calibration_set, temperature_c)
        with blame(document, "dead", name_key=False):
            board = Board(profile, band, loaded, dead=settings.dead)
        named_path = named[listed.index(loaded)] if loaded in listed else next(iter(named), None)
        not_chosen = (file for each in listed if each is not loaded for file in each.source_files)
        setup = cls(document, settings, board, named_path, tuple(not_chosen), origin=origin)
        setup = replace(setup, calibrations=calibration_set, temperature_c=temperature_c)
        if patterns is not None or settings.patterns is None:
            return setup.with_patterns(patterns)
        with blame(document, "patterns", name_key=False):
            if not (path := folder / expand_home(settings.patterns)).exists():
                raise FileError(
                    f"The element patterns {path} do not exist. Check the path; or until "
                    f"`ttdctl elements` has measured them, add {argument('patterns', False)}."
                )
            return setup.with_patterns(path)

    @property
    def used_files(self) -> tuple[UsedFile, ...]:
        """The files that this bench stands on, which none of its outputs may replace."""
        parts: tuple[object, ...] = (
            self,
            self.board.profile,
            self.board.calibration,
            self.patterns,
        )
        parts = (*parts, *(self.calibrations.members if self.calibrations else ()))
        return tuple(file for part in parts for file in getattr(part, "source_files", ()))

    def using(self, path: StrPath | None, what: str) -> Self:
        """Add a file to `used_files`."""
        if path is None:
            return self
        file = UsedFile.read_as(expand_home(path), what)
        return replace(self, source_files=(*self.source_files, file))

    def in_mode(self, mode: str, calibration: CalibrationChoice, patterns: PatternsChoice) -> Self:
        """Return the setup of the same bench file in another mode."""
        assert self.origin is not None
        origin, profile = self.origin, self.board.profile
        setup = self.from_document(
            origin.document,
            origin.folder,
            profile,
            calibration,
            origin.center_hz,
            origin.width_hz,
            origin.patterns if patterns is None else patterns,
            mode,
        )
        files = dict.fromkeys((*self.source_files, *setup.source_files))
        setup = replace(setup, source_files=tuple(files), origin=origin)
        typed = self.settings.temperature
        return setup.with_typed_temperature(typed.at_c if typed else None)

    def with_calibration(self, calibration: CalibrationChoice) -> Self:
        profile, band = self.board.profile, self.board.band
        calibration_set = _calibration(calibration, self.settings.usual_coordinates, profile, band)
        stated_c = _stated_temperature_c(self.settings, self.document)
        return replace(self, calibrations=calibration_set).at_temperature(stated_c)

    @property
    def awaits_temperature(self) -> bool:
        """Whether the board's calibration is a stand-in, until the thermometer has been read."""
        return self.temperature_c is None and _is_a_range(self.calibrations)

    @property
    def follows_thermometer(self) -> bool:
        """Whether each job must read the thermometer to choose its calibration."""
        stated_c = _stated_temperature_c(self.settings, self.document)
        return stated_c is None and _is_a_range(self.calibrations)

    def at_temperature(self, temperature_c: float | None) -> Self:
        old, loaded = self.board, _one_of(self.calibrations, temperature_c)
        board = Board(old.profile, old.band, loaded, dead=self.settings.dead, patterns=old.patterns)
        return replace(self, board=board, temperature_c=temperature_c)

    def with_typed_temperature(self, temperature_c: float | None) -> Self:
        """Take this temperature in place of the bench file's thermometer. None changes nothing."""
        if temperature_c is None:
            return self
        if TEMPERATURE in self.settings.coordinates:
            raise RequestError(
                f"The bench file's `coordinates` set {TEMPERATURE}. Change its `at`, and leave "
                "out {}.",
                argument="temperature_c",
            )
        typed = ThermometerSettings.model_validate(parse_c(temperature_c))
        settings = self.settings.model_copy(update={"temperature": typed})
        return replace(self, settings=settings).at_temperature(typed.at_c)

    def warn_of_temperature(self) -> None:
        if self.calibrations is not None and self.temperature_c is not None:
            named = self.settings.temperature
            usual = "typed" if TEMPERATURE in self.settings.coordinates else "chips"
            self.calibrations.warn_at(self.temperature_c, named.kind if named else usual)

    def with_patterns(self, patterns: PatternsChoice) -> Self:
        old = self.board
        loaded = _patterns(patterns, old.profile)
        if loaded is None and self.patterns is None:
            return self
        field = loaded.patterns if loaded else None
        board = Board(
            old.profile, old.band, old.calibration, dead=self.settings.dead, patterns=field
        )
        return replace(self, board=board, patterns=loaded)

    def warn_of_patterns(self, is_simulated: bool) -> None:
        loaded = self.patterns
        if loaded and loaded.from_simulated_bench and not is_simulated:
            warn("The element patterns come from a simulated bench, and are not this board's.")

    def warn_of_calibration(self, is_simulated: bool) -> None:
        if (calibration := self.board.calibration) is None:
            return
        self.warn_of_temperature()
        if calibration.simulated and not is_simulated:
            warn("The calibration comes from a simulated bench. It says nothing of a real board.")
        for finding in calibration.findings:
            if finding.kind in _NOT_CORRECTED:
                warn(f"The calibration found a fault that it does not correct. {finding.message}")


@checks_keywords
def load_board(
    profile: Profile | StrPath | None = None,
    *,
    bench: StrPath | None = None,
    calibration: CalibrationChoice = None,
    center_hz: float | None = None,
    width_hz: float | None = None,
    patterns: PatternsChoice = None,
    mode: str | None = None,
    temperature_c: float | None = None,
) -> Board:
    """Return a board to design for, with no hardware. The options are those of `Bench.open`.

    Args:
        profile: A built-in board's name, a profile's path, or a `Profile`. The band is its default.
        bench: Or a bench file, which also gives the band, calibration, patterns and dead elements.
    """
    if bench is not None:
        if profile is not None:
            raise RequestError(
                "The bench file names the profile. Leave out {}.", argument="profile"
            )
        setup = Setup.from_file(
            bench,
            calibration=calibration,
            center_hz=center_hz,
            width_hz=width_hz,
            patterns=patterns,
            mode=mode,
        ).with_typed_temperature(temperature_c)
        if setup.calibrations is not None and setup.awaits_temperature:
            raise setup.calibrations.without_temperature()
        setup.warn_of_temperature()
        return setup.board
    profile = REFERENCE_PROFILE if profile is None else profile
    loaded = (profile if isinstance(profile, Profile) else load_profile(profile)).in_mode(mode)
    band = _band(loaded, None, center_hz, width_hz)
    given = _patterns(patterns, loaded)
    field = given.patterns if given else None
    calibration_set = _calibration(calibration, {}, loaded, band)
    temperature_c = None if temperature_c is None else parse_c(temperature_c)
    if calibration_set is not None and temperature_c is not None:
        calibration_set.warn_at(temperature_c, "typed")
    elif calibration_set is not None and calibration_set.needs_temperature:
        raise calibration_set.without_temperature()
    return Board(loaded, band, _one_of(calibration_set, temperature_c), patterns=field)


def _stated_temperature_c(settings: BenchSettings, document: Document) -> float | None:
    """Return the temperature that is known with no reading: a typed one, or a chamber's."""
    chamber = settings.coordinates.get(TEMPERATURE)
    if chamber is None:
        return settings.temperature.at_c if settings.temperature else None
    if settings.temperature is not None and settings.temperature.kind != "none":
        message = f"the coordinate {TEMPERATURE} already gives the temperature. Keep one of them."
        raise document.error(["temperature"], message)
    return None if isinstance(chamber.at, str) else chamber.at


def _is_a_range(calibrations: "CalibrationSet | None") -> bool:
    return calibrations is not None and calibrations.needs_temperature


def _one_of(
    calibrations: "CalibrationSet | None", temperature_c: float | None
) -> "Calibration | None":
    if calibrations is None:
        return None
    return calibrations.members[0] if temperature_c is None else calibrations.at(temperature_c)


def _with_first_probe(settings: BenchSettings, document: Document) -> BenchSettings:
    """Fill in `probe` and the analyzer's `parameter`, for the jobs that use one probe."""
    if settings.probes is None:
        return settings
    first, analyzer = settings.probes[0], settings.analyzer
    if "probe" in settings.model_fields_set:
        raise document.error(["probe"], "`probes` takes the place of `probe`. Remove `probe`.")
    for name in settings.coordinates.keys() & {"probe", "probe_angle_deg", "probe_parameter"}:
        message = "with `probes`, a run already uses this name. Choose another."
        raise document.error(["coordinates", name], message)
    if analyzer is not None:
        if "parameter" in analyzer.model_fields_set and analyzer.parameter != first.parameter:
            message = "each of `probes` has its own `parameter`. Remove this one."
            raise document.error(["analyzer", "parameter"], message)
        analyzer = analyzer.model_copy(update={"parameter": first.parameter})
    probe = ProbeSettings.model_construct(angle_deg=first.angle_deg, distance_m=first.distance_m)
    return settings.model_copy(update={"probe": probe, "analyzer": analyzer})


def _band(
    profile: Profile,
    written: BandSettings | None,
    center_hz: float | None = None,
    width_hz: float | None = None,
) -> Band:
    usual = written or BandSettings.model_construct(
        center_hz=profile.default_center_hz, width_hz=profile.default_width_hz
    )
    band = Band(
        usual.center_hz if center_hz is None else center_hz,
        usual.width_hz if width_hz is None else width_hz,
        usual.subcarriers,
    )
    check_band(profile, band)
    return band


def _calibration(
    choice: CalibrationChoice, at: Coordinates, profile: Profile, band: Band
) -> "CalibrationSet | None":
    if choice is None or choice is False:
        return None
    sources = [choice] if isinstance(choice, str) or not isinstance(choice, Sequence) else choice
    if not sources:
        raise RequestError("The list of calibrations is empty. Name one, or give False for none.")
    return _choose([_load_calibration(source) for source in sources], at, profile, band)


def _load_calibration(source: "StrPath | Calibration") -> "Calibration":
    from ttdctl.hal.calibration import open_calibration  # late, so that steering starts fast

    return open_calibration(source)


def _choose(
    calibrations: Sequence["Calibration"], at: Coordinates, profile: Profile, band: Band
) -> "CalibrationSet | None":
    if not calibrations:
        return None
    from ttdctl.hal.calibration_set import CalibrationSet

    of_mode = [each for each in calibrations if each.profile_fingerprint == profile.fingerprint]
    if profile.mode and of_mode:  # one list may hold the calibrations of every mode
        others = {profile.in_mode(name).fingerprint for name in profile.modes}
        strays = [each for each in calibrations if each.profile_fingerprint not in others]
        calibrations = strays or of_mode
    profile.refuse_other_mode(calibrations[0].profile_fingerprint, "The calibration")
    calibration_set = CalibrationSet.suiting(calibrations, at)
    calibration_set.check(profile, band)
    return calibration_set


def _patterns(choice: PatternsChoice, profile: Profile) -> "LoadedPatterns | None":
    if choice is None or choice is False:
        return None
    from ttdctl.analysis.pattern_files import load_patterns

    return load_patterns(choice, profile)
