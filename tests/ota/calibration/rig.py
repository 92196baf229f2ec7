"""A rig that takes its sweeps straight from the simulator's physics, with no wire or disk."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from ttdctl.beams import Band
from ttdctl.errors import RequestError
from ttdctl.model.codes import Codes
from ttdctl.ota.calibration import calibrate
from ttdctl.profiles import Profile, load_profile
from ttdctl.runs import Run, Sweep
from ttdctl.sim.impairments import Impairments
from ttdctl.sim.physics import Physics

built_in = cache(load_profile)
CHAMBER = {
    "leakage_db": -10,
    "off_isolation_db": 25,
    "cable_delay_s": 100e-9,
    "echo_db": -12,
    "drift_deg_per_sweep": 0.1,
}


@dataclass
class DirectRig:
    profile: object = "ttd16-28ghz"
    impairments: Impairments = field(default_factory=Impairments.typical)
    seed: int = 0
    points: int = 51
    angle_deg: float = 0.0
    distance_m: float | None = None
    has_positioner: bool = False
    is_vector: bool = True
    travel_deg: tuple = (-90, 90)
    disturb: object = None  # (index, reading, frequency_hz, values) -> values
    simulated = True
    replays_release = False
    calibration = None
    sweep_time_s = 0.02

    def __post_init__(self):
        if isinstance(self.profile, str):
            self.profile = built_in(self.profile)
        self.band = Band(self.profile.default_center_hz, self.profile.default_width_hz)
        if self.band.is_one_tone:
            self.points = 1
        self.probe = SimpleNamespace(angle_deg=self.angle_deg, distance_m=self.distance_m)
        self.physics = Physics(
            self.profile, self.impairments, self.seed, self.angle_deg, self.distance_m
        )

    def check_angle(self, angle_deg, elevation_deg=0.0):
        if elevation_deg or not self.travel_deg[0] <= angle_deg <= self.travel_deg[1]:
            raise RequestError("Beyond the positioner's travel.")

    def utc(self, index):
        return "2030-01-01T00:00:00.000+00:00"

    def acquire(self, plan, *, kind, request, total, out, points=None, **_):
        frequency_hz = np.linspace(self.band.low_hz, self.band.high_hz, points or self.points)
        sweeps, sweep = [], None
        while True:
            try:
                reading = plan.send(sweep)
            except StopIteration:
                break
            reading.codes.check(self.profile)
            angle_deg = self.angle_deg if reading.angle_deg is None else reading.angle_deg
            values = self.physics.s21(reading.codes, frequency_hz, angle_deg - self.angle_deg)
            if self.disturb:
                values = self.disturb(len(sweeps), reading, frequency_hz, values)
            if not self.is_vector:
                values = 20 * np.log10(np.abs(values))
            codes = reading.codes.to_dict()
            sweeps.append(
                sweep := Sweep(values, codes, angle_deg, reading.label, self.utc(len(sweeps)))
            )
        header = {
            "kind": kind,
            "simulated": True,
            "profile": self.profile.document,
            "probe": vars(self.probe),
            "request": request,
            "planned_sweeps": total() if callable(total) else total,
        }
        self.run = Run(Path(out), header, frequency_hz, sweeps, is_complete=True)
        return self.run

    def error_deg(self, calibration):
        """The rms error of the calibrated weights in random states, but for what all share."""
        rng, profile, misses = np.random.default_rng(99), self.profile, []
        frequency_hz = np.linspace(self.band.low_hz, self.band.high_hz, 25)
        for _ in range(12):
            codes = Codes.zeros(profile.n_elements)
            for name in ("delay", "phase", "gain"):
                if stage := getattr(profile, name):
                    usable = np.flatnonzero((np.array(stage.values) > -10) | (name != "gain"))
                    codes = codes.replace(**{name: rng.choice(usable, profile.n_elements)})
            for line in profile.delay_groups or ():
                delay = np.where(
                    np.isin(range(profile.n_elements), line), codes.delay[line[0]], codes.delay
                )
                codes = codes.replace(delay=delay)
            alive = calibration.alive
            ratio = self.physics.weights(codes, frequency_hz)[alive]
            ratio /= calibration.response(codes, frequency_hz)[alive]
            misses.append(np.angle(ratio * np.sign(ratio).sum(axis=0).conj()))
        return float(np.degrees(np.sqrt(np.mean(np.square(misses)))))


def calibrated(folder, recipe=None, **impairments):
    """A calibration of the reference board, typically impaired, also saved in `folder`."""
    rig = DirectRig(impairments=Impairments.typical(**impairments))
    return calibrate(rig, folder / "cal.ttdcal", recipe=recipe)


def variant(name="ttd16-28ghz", *, chip=None, **changes):
    """The reference board with another geometry or band, or with changes to its one chip."""
    document = built_in(name).document | changes
    geometry = document["geometry"]
    count = geometry.get("elements") or geometry["rows"] * geometry["columns"]
    document["buses"]["main"][0]["elements"] = f"0-{count - 1}"
    (key,) = document["chips"]
    merged = document["chips"][key] | (chip or {})
    document["chips"][key] = {name: value for name, value in merged.items() if value is not None}
    return Profile.from_document(document)


def fitted(rig, folder, recipe=None, previous=None):
    out = folder / ("cal.ttdcal" if previous is None else "refreshed.ttdcal")
    return calibrate(rig, out, recipe=recipe, previous=previous, overwrite=True)


def found(calibration):
    """The warnings, as {kind: elements}."""
    kinds = {}
    for finding in calibration.findings:
        if finding.severity == "warning":
            kinds[finding.kind] = sorted([*kinds.get(finding.kind, ()), *finding.elements])
    return kinds
