"""A whole simulated bench, served on loopback, and the bench file that reaches it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self, TypedDict, get_args

import numpy as np
import yaml
from numpy.typing import ArrayLike

from ttdctl.direction import Stacking
from ttdctl.errors import RequestError, checks_keywords, suggest
from ttdctl.files.output import write_text
from ttdctl.files.text import StrPath
from ttdctl.numeric import Complexes, Floats
from ttdctl.profiles import Profile, built_in_names, load_profile
from ttdctl.sim.analyzers import ON_SERIAL_PORTS, has_third_port
from ttdctl.sim.analyzers.source import KeysightGenerator
from ttdctl.sim.channel import Tuning
from ttdctl.sim.chips import SimBoard
from ttdctl.sim.chips.board import Applied
from ttdctl.sim.controllers.python import SimLibrary
from ttdctl.sim.faults import Faults
from ttdctl.sim.iio.kits import Phaser, make_kit
from ttdctl.sim.iio.pluto import Oscillator, SignalPath, SimPluto
from ttdctl.sim.impairments import Impairments
from ttdctl.sim.motion import Clock, Turntable
from ttdctl.sim.physics import Physics
from ttdctl.sim.probes import SimProbe, checked_probes
from ttdctl.sim.serving import Serving
from ttdctl.sim.thermal import ROOM_C
from ttdctl.units import format_hz, parse_c

POLARISERS = ("ports", "axis", "prompt", "fixed")

_PLUTO_HIGHEST_HZ = 3.7e9  # above this, the bench has a mixer before it
_TRUTH_POINTS = 400  # across a subband
_FILE_HEADER = (
    "# A simulated bench. Its ports answer only while the simulator that wrote this runs.\n"
)


class SimOptions(TypedDict, total=False):
    """What `SimBench` takes, beside `seed`."""

    profile: StrPath | Profile
    impairments: Impairments | None
    controller: str | None
    bridge: str | None
    analyzer: str | None
    positioner: str | None
    center_hz: float | None
    width_hz: float | None
    points: int
    probe_angle_deg: float
    probe_distance_m: float | None
    probes: Sequence[SimProbe | float] | None
    sweep_time_s: float
    turntable_deg_per_s: float | None
    settle_s: float
    real_time: bool
    horn_dbi: float | None
    is_set_up: bool
    source_hz: float | None
    mount: Stacking
    direction: str | None
    polariser: str | None
    temperature_c: float | None
    settings: Mapping[str, Any] | None


class SimBench:
    """The far end of every wire. Use it in a `with` block; `Bench.on(sim)` is the near end.

    Args:
        profile: A built-in board's name, a profile's path, or a `Profile`.
        controller: Which to simulate, from `ttdctl.sim.controllers.KINDS`; the board's usual one
            by default. Only spi has bridges and chips.
        bridge: A kind of bridge or a firmware, from `ttdctl.sim.bridges.NAMES`. By default the
            stock Pico serprog, or spidriver2 for a bus that needs more than serprog gives.
        analyzer, positioner: Which to simulate; None for a bench without one. A Phaser has its own
            Pluto in place of the pna. A Pluto listens to `source` on one tone, and else to a
            generator.
        probes: In place of `probe_angle_deg`: angles, or `SimProbe`s, which can move. Several are
            heard at once, as S21, S31 and so on, by an analyzer with more ports.
        direction: Of a board without modes: "transmit", the default, which is heard as S21, or
            "receive", which is heard as S12.
        polariser: What sets the probe's polarisation: "ports" (h on port 2, v on port 3), "axis",
            "prompt" (then turn `probe_roll` yourself), or "fixed" for a probe that stays at h. By
            default, a board with polarised modes gets ports if the analyzer has them, or the axis.
        mount: How the positioner's two axes are stacked.
        sweep_time_s, turntable_deg_per_s, settle_s: Sweeps, motion and settling take no time
            unless these say so. `clock.elapsed_s` adds them up.
        horn_dbi: Put a horn of this gain in the array's place.
        is_set_up: False starts SPI chips as at power-up, before the board's own software has set
            their bias and switches.
        source_hz: The nominal tone of the source that a Pluto hears; by default the band's centre.
        real_time: False only counts that time, and waits for none of it.
        temperature_c: The board's; 25 °C by default. See `ttdctl.sim.thermal` for its effect.
        settings: Laid over the bench file, as in `{"analyzer": {"timeout": 0.2}}`.
    """

    @checks_keywords
    def __init__(
        self,
        profile: StrPath | Profile = "ttd16-28ghz",
        *,
        seed: int = 0,
        impairments: Impairments | None = None,
        controller: str | None = None,
        bridge: str | None = None,
        analyzer: str | None = "pna",
        positioner: str | None = "rotctld",
        center_hz: float | None = None,
        width_hz: float | None = None,
        points: int = 201,
        probe_angle_deg: float = 0.0,
        probe_distance_m: float | None = None,
        probes: Sequence[SimProbe | float] | None = None,
        sweep_time_s: float = 0.0,
        turntable_deg_per_s: float | None = None,
        settle_s: float = 0.0,
        real_time: bool = True,
        horn_dbi: float | None = None,
        is_set_up: bool = True,
        source_hz: float | None = None,
        mount: Stacking = "azimuth over elevation",
        direction: str | None = None,
        polariser: str | None = None,
        temperature_c: float | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(seed, str | Path | Profile):  # the first argument of `Bench.simulated`
            raise RequestError(f"The seed is {seed!r}. Give a number, and a board as profile=...")
        has_speed = turntable_deg_per_s is None or turntable_deg_per_s > 0
        if not (sweep_time_s >= 0 and settle_s >= 0 and has_speed):
            raise RequestError("A time cannot be negative, and a speed must be above zero.")
        if mount not in get_args(Stacking):
            raise RequestError(f"'{mount}' is no mount. {suggest(mount, get_args(Stacking))}")
        if probes is not None and probe_angle_deg:
            raise RequestError(
                "The probes have their own angles. Leave out {}.", argument="probe_angle_deg"
            )
        self.probes = (SimProbe(probe_angle_deg),) if probes is None else checked_probes(probes)
        self.profile = profile if isinstance(profile, Profile) else load_profile(profile)
        self.seed = seed
        self._receives = _checked_direction(self.profile, direction) == "receive"
        analyzer = analyzer and analyzer.lower()
        polariser = _choose_polariser(polariser, self.profile, analyzer, len(self.probes))
        self.faults = Faults()
        changes = dict((settings or {}).get("controller") or {})
        kind = _controller_kind(self.profile, controller or changes.get("kind"), bridge)
        usual = self.profile.controller if kind == self.profile.controller_kind else {}
        self.board = (
            make_kit(self.profile, usual | changes, self.faults)
            if kind == "iio"
            else SimBoard(self.profile, has_chips=kind in ("spi", "iio-delay"), is_set_up=is_set_up)
        )
        # With no wire to serve, this object is the far end. `Bench.on` passes it in.
        self.controller = SimLibrary(self.board, self.faults) if kind == "python" else None
        self.source: Oscillator | None = None  # a free-running source that illuminates the board
        self.pluto: SimPluto | None = None
        self.clock, self._sweep_time_s = Clock(is_real_time=real_time), sweep_time_s
        self.turntable = Turntable(turntable_deg_per_s, settle_s=settle_s, clock=self.clock)
        self.probe_roll = Turntable(turntable_deg_per_s, clock=self.clock)  # 0° is h, and 90° is v
        self.physics = Physics(
            self.profile,
            impairments,
            seed,
            probe_angle_deg,
            probe_distance_m,
            tilt_is_on_top=mount == "elevation over azimuth",
            horn_dbi=horn_dbi,
            probes=self.probes,
            probe_roll_deg=(lambda: self.probe_roll.angle_deg) if polariser else None,
            is_probe_dual=polariser == "ports",
        )
        self.impairments = impairments or Impairments()
        self.temperature_c = ROOM_C if temperature_c is None else temperature_c
        self._profile_source = profile
        document: dict[str, Any] = {
            "version": 1,
            "simulated": True,
            "profile": self.profile.name,
            "band": {
                "center": self.profile.default_center_hz if center_hz is None else center_hz,
                "width": self.profile.default_width_hz if width_hz is None else width_hz,
            },
            **_probe_section(self.probes, probe_distance_m, receives=self._receives),
        }
        self._check_states_cover(document["band"])
        with ExitStack() as held:
            serve = Serving(self.faults, held)
            self.servers = serve.servers
            document |= serve.array(self.profile, self.board, kind, bridge, usual | changes)
            if analyzer == "pna" and isinstance(self.board, Phaser):
                analyzer = "pluto"
            if analyzer == "pluto":
                document["analyzer"] = self._serve_pluto(
                    serve, document["band"], points, source_hz, settings or {}
                )
            elif analyzer is not None:
                wait_s = sweep_time_s if real_time else 0.0
                heard = len(self.probes) + (polariser == "ports")
                document["analyzer"] = serve.analyzer(analyzer, self, wait_s, points, heard)
                is_one_way = analyzer in ON_SERIAL_PORTS or "generator" in document["analyzer"]
                if self._receives and len(self.probes) == 1 and not is_one_way:
                    document["analyzer"]["parameter"] = "S12"
            document |= _modes_section(self.profile, center_hz, width_hz)
            document = _overlay(document, self._serve_polariser(serve, polariser))
            if positioner is not None:
                document["positioner"] = serve.positioner(
                    positioner.lower(), self.turntable, mount, settings
                )
            self._document = _overlay(document, settings or {})
            if changes.get("ports") is True:  # it asked the far end for a port for each element
                self._document["controller"]["ports"] = document["controller"]["ports"]
            self._held = held.pop_all()

    @property
    def temperature_c(self) -> float:
        """Set it to warm the board. Its chips' sensors report it."""
        return self.physics.temperature_c

    @temperature_c.setter
    def temperature_c(self, temperature_c: float) -> None:
        self.physics.temperature_c = parse_c(temperature_c)
        if isinstance(self.board, SimBoard):
            self.board.temperature_c = self.physics.temperature_c

    @property
    def array_receives(self) -> bool | None:
        """Whether the signal now runs from the probes to the array. A horn works both ways."""
        if self.physics.horn_dbi is not None:
            return None
        self._applied()
        mode = self.physics.mode
        return self._receives if mode is None else not self.profile.modes[mode].transmits

    def s21(self, frequency_hz: Floats) -> Complexes:
        """What the analyzers are connected to: one sweep of the board as it is latched now."""
        self.clock.count_sweep(self._sweep_time_s)
        turn_deg, tilt_deg = (shaft.angle_deg for shaft in self.turntable.shafts)
        return self.physics.s21(self._applied(), frequency_hz, turn_deg, tilt_deg)

    def transmissions(self, frequency_hz: Floats, receivers: int) -> Complexes:
        """What a multi-port analyzer is connected to: S21, S31 and so on from one sweep."""
        self.clock.count_sweep(self._sweep_time_s)
        turn_deg, tilt_deg = (shaft.angle_deg for shaft in self.turntable.shafts)
        codes = self._applied()
        return self.physics.transmissions(codes, frequency_hz, receivers, turn_deg, tilt_deg)

    def received_iq(
        self,
        period: ArrayLike,
        sample_rate_hz: float,
        center_hz: float,
        *,
        probe: int = 0,
        count: int | None = None,
        receiver_rate_hz: float | None = None,
        receiver_center_hz: float | None = None,
    ) -> Complexes:
        """Loop a waveform through the board as it is latched now, and return what a probe records.

        One element at boresight has a gain of 1. The noise lies `snr_db` below that at each
        frequency that the waveform fills. A capture starts at a random moment of the loop, has the
        impairments' carrier offset and phase noise, and counts as one sweep.

        Args:
            period, sample_rate_hz, center_hz: The IQ samples that are looped, and their RF centre.
            probe: Which one listens, counted from 0.
            count: How many samples to record; two periods by default.
            receiver_rate_hz, receiver_center_hz: By default the transmitter's.
        """
        samples = np.asarray(period, dtype=np.complex128)
        transmitter = Tuning(sample_rate_hz, center_hz)
        receiver = Tuning(
            sample_rate_hz if receiver_rate_hz is None else receiver_rate_hz,
            center_hz if receiver_center_hz is None else receiver_center_hz,
        )
        if samples.ndim != 1 or not samples.size or not np.isfinite(samples).all():
            raise RequestError("Give {} as a flat list of finite samples.", argument="period")
        if not (
            sample_rate_hz > 0 and receiver.sample_rate_hz > 0 and (count is None or count > 0)
        ):
            raise RequestError("A sample rate and a count of samples must be above zero.")
        if not 0 <= probe < len(self.probes):
            raise RequestError(f"There is no probe {probe}. Use 0 to {len(self.probes) - 1}.")
        if count is None:
            count = math.ceil(2 * len(samples) * receiver.sample_rate_hz / sample_rate_hz)
        self.clock.count_sweep(self._sweep_time_s)
        turn_deg, tilt_deg = (shaft.angle_deg for shaft in self.turntable.shafts)
        return self.physics.capture(
            self._applied(),
            samples,
            transmitter,
            receiver,
            count,
            probe=probe,
            turntable_deg=turn_deg,
            tilt_deg=tilt_deg,
        )

    def true_probe_angles_deg(self, sweep: int | None = None) -> Floats:
        """Return where each probe is at a sweep, with the table at zero; by default at the next."""
        return self.physics.probe_angles_deg(sweep)

    def true_bits_per_s_hz(
        self, low_hz: float, high_hz: float, angle_deg: float, snr_db: float
    ) -> float:
        """Return the mean of log2(1 + SNR · net gain) that the board gives now, over a subband."""
        middles = (np.arange(_TRUTH_POINTS) + 0.5) / _TRUTH_POINTS
        gain_db = self.true_net_gain_db(low_hz + (high_hz - low_hz) * middles, angle_deg)
        return float(np.mean(np.log2(1 + 10 ** ((snr_db + gain_db) / 10))))

    def true_weights(self, frequency_hz: ArrayLike) -> Complexes:
        """Return what each element really does now, shape (N, F). For tests, not for drivers."""
        return self.physics.weights(self._applied(), frequency_hz)

    def true_net_gain_db(
        self, frequency_hz: ArrayLike, angle_deg: float, elevation_deg: float = 0.0
    ) -> Floats:
        """Return the net gain that the board really gives now, at each frequency."""
        codes = self._applied()
        return self.physics.net_gain_db(codes, frequency_hz, angle_deg, elevation_deg)

    def true_gain_dbi(
        self, frequency_hz: ArrayLike, angle_deg: float, elevation_deg: float = 0.0
    ) -> Floats:
        """Return the gain that the board really has now, its amplifiers included."""
        return self.physics.gain_dbi(self._applied(), frequency_hz, angle_deg, elevation_deg)

    def true_eirp_dbm(
        self,
        frequency_hz: ArrayLike,
        angle_deg: float,
        elevation_deg: float = 0.0,
        *,
        power_dbm: float = -10.0,
    ) -> Floats:
        """Return the co-polar EIRP with this power at the board's connector. Nothing compresses."""
        return power_dbm + self.true_gain_dbi(frequency_hz, angle_deg, elevation_deg)

    def true_cross_polar_db(
        self, frequency_hz: ArrayLike, angle_deg: float, elevation_deg: float = 0.0
    ) -> Floats:
        """Return the cross-polar level that the board really has now, against the co-polar."""
        return self.physics.cross_polar_db(self._applied(), frequency_hz, angle_deg, elevation_deg)

    def document(self) -> dict[str, Any]:
        """Return the bench file's contents."""
        return _overlay({}, self._document)

    def write_bench_file(self, path: StrPath, *, overwrite: bool = False) -> Path:
        """Write a bench file with which any process can use this bench."""
        if self.controller is not None:
            raise RequestError(
                "Another process cannot reach a simulated Python controller. "
                "Use Bench.on(sim), or simulate the serial controller."
            )
        document, source = self.document(), self._profile_source
        if isinstance(source, Profile):
            source = Path(path).with_suffix(".profile.yaml")
            write_text(
                source, yaml.safe_dump(self.profile.document, sort_keys=False), overwrite=overwrite
            )
        if str(source).lower() not in built_in_names():
            document["profile"] = str(Path(source).expanduser().resolve())
        text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=200)
        return write_text(path, _FILE_HEADER + text, overwrite=overwrite)

    def close(self) -> None:
        """Stop the simulated board and instruments."""
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _applied(self) -> Applied:
        """Return the board's codes, with the physics put in the mode that its chips are in."""
        if (mode := getattr(self.board, "mode", None)) is not None:  # an IIO kit has no modes
            self.physics.enter(mode)
        return self.board.applied()

    def _serve_polariser(self, serve: Serving, polariser: str | None) -> dict[str, Any]:
        if polariser in (None, "fixed"):
            return {}
        entry: dict[str, Any] = {"kind": f"probe-{polariser}"}
        if polariser == "axis":
            entry = serve.probe_axis(self.probe_roll)
        elif polariser == "ports":
            entry["options"] = {"h": 2, "v": 3}
        at_h, modes = {"coordinates": {"polarisation": entry | {"at": "h"}}}, self.profile.modes
        unstated = [name for name, mode in modes.items() if mode.polarisation is None]
        if len(unstated) == len(modes):
            return at_h
        of_modes = {"modes": dict.fromkeys(unstated, at_h)} if unstated else {}
        return {"coordinates": {"polarisation": entry}, **of_modes}

    def _check_states_cover(self, band: Mapping[str, float]) -> None:
        edges_hz = band["center"] + np.array([-0.5, 0.5]) * band["width"] - self.profile.lo_hz
        for name, states in self.impairments.measured_states.items():
            if not states.covers(edges_hz).all():
                known, asked = (
                    " to ".join(map(format_hz, ends_hz))
                    for ends_hz in (states.frequency_hz[[0, -1]], edges_hz)
                )
                raise RequestError(
                    f"The {name} states cover {known}, and the band needs {asked}. "
                    "Choose a band inside them."
                )

    def _serve_pluto(
        self,
        serve: Serving,
        band: Mapping[str, float],
        points: int,
        source_hz: float | None,
        settings: Mapping[str, Any],
    ) -> dict[str, Any]:
        entry: dict[str, Any] = {"dialect": "pluto"}
        source: Oscillator | KeysightGenerator | None = None
        if (settings.get("analyzer") or {}).get("transmit"):
            entry["points"] = points
        elif band["width"] == 0:
            source = self.source = Oscillator(source_hz or band["center"])
        else:
            source = KeysightGenerator(self.faults)
            resource = f"TCPIP0::127.0.0.1::{serve.device('generator', source)}::SOCKET"
            entry |= {"points": points, "generator": {"resource": resource}}
        phaser = self.board if isinstance(self.board, Phaser) else None
        if not phaser and band["center"] + band["width"] / 2 > _PLUTO_HIGHEST_HZ:
            entry["lo"] = band["center"] - _PLUTO_HIGHEST_HZ / 2
        path = SignalPath(
            source, self._outputs, self.profile.n_elements, phaser, entry.get("lo", 0.0)
        )
        pluto = self.pluto = SimPluto(
            path.signal, 2 if phaser else 1, self.impairments.snr_db, self.seed, self.faults
        )
        pluto.hears = partial(path.waveform, self)
        return entry | {"resource": serve.iio(pluto.daemon)}

    def _outputs(self, tone_hz: float, sums: Sequence[Sequence[int]]) -> Complexes:
        self.clock.count_sweep(self._sweep_time_s)
        turn_deg, tilt_deg = (shaft.angle_deg for shaft in self.turntable.shafts)
        return self.physics.outputs(self._applied(), tone_hz, sums, turn_deg, tilt_deg)


def _checked_direction(profile: Profile, direction: str | None) -> str | None:
    direction = direction and direction.strip().lower()
    if direction not in (None, "receive", "transmit"):
        raise RequestError("Give {} as receive or transmit.", argument="direction")
    if direction and profile.modes:
        raise RequestError(
            f"Each mode of {profile.name} has its own direction. Leave out {{}}.",
            argument="direction",
        )
    return direction


def _choose_polariser(
    asked: str | None, profile: Profile, analyzer: str | None, probes: int
) -> str | None:
    has_ports = probes == 1 and has_third_port(analyzer or "")
    if asked is None:
        is_polarised = any(mode.polarisation for mode in profile.modes.values())
        return ("ports" if has_ports else "axis") if is_polarised else None
    polariser = asked.strip().lower()
    if polariser not in POLARISERS:
        raise RequestError(f"'{asked}' is no polariser. {suggest(polariser, POLARISERS)}")
    if polariser == "ports" and not has_ports:
        raise RequestError(
            "A probe with two ports must be the only probe, on an analyzer with a third port. "
            "Simulate a pna, or give {} as axis.",
            argument="polariser",
        )
    return polariser


def _modes_section(
    profile: Profile, center_hz: float | None, width_hz: float | None
) -> dict[str, Any]:
    """Return the band of each mode that has one of its own."""
    section: dict[str, dict[str, Any]] = {}
    for name in profile.modes:
        view = profile.in_mode(name)
        band = view.default_center_hz, view.default_width_hz
        if band != (profile.default_center_hz, profile.default_width_hz):
            section[name] = {
                "band": {
                    "center": band[0] if center_hz is None else center_hz,
                    "width": band[1] if width_hz is None else width_hz,
                }
            }
    return {"modes": section} if section else {}


def _probe_section(
    probes: Sequence[SimProbe], distance_m: float | None, *, receives: bool
) -> dict[str, Any]:
    entries: list[dict[str, Any]] = [
        {"angle": float(probe.angle_deg), "distance": distance_m} for probe in probes
    ]
    if len(entries) == 1:
        return {"probe": entries[0]}
    for port, entry in enumerate(entries, 2):
        entry["parameter"] = f"S1{port}" if receives else f"S{port}1"
    return {"probes": entries}


def _controller_kind(profile: Profile, asked: str | None, bridge: str | None) -> str:
    if not isinstance(asked, str | None):
        raise RequestError(
            "The simulator takes a controller's name. To test your own object, start "
            'SimBench(controller="python"), let it call sim.controller.apply, and use '
            "Bench.on(sim, controller=mine)."
        )
    kind = (asked or ("spi" if bridge else profile.controller_kind)).strip().lower()
    if kind == "spi" and not profile.buses:
        raise RequestError(
            f"{profile.name} describes no SPI chips, so a bridge cannot drive it. "
            f"Its usual controller is {profile.controller_kind}."
        )
    if bridge and kind != "spi":
        raise RequestError("Only the spi controller has a bridge. Leave the bridge out.")
    return kind


def _overlay(base: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = (
                _overlay(base.get(key, {}), value) if isinstance(value, Mapping) else value
            )
    return merged
