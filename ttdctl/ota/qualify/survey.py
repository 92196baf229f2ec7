"""The beams of one mode, and the one pass of the table that measures them all."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ttdctl.beams.array import beamwidth_in_sines, far_field_distance_m, probe_paths, sines_of
from ttdctl.direction import CROSS_POLAR, POLARISATION, Direction, direction_in
from ttdctl.errors import RequestError
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.model.codes import Codes
from ttdctl.ota.acquire import Reading, Rig, RunOptions, plan_of
from ttdctl.ota.measure.beam_list import ListedBeam, resolve_beams, wanted_in
from ttdctl.ota.qualify.request import (
    BROADSIDE,
    CROSS,
    PassRequest,
    Target,
    beam_label,
    elevation_label,
)
from ttdctl.ota.qualify.specification import MAX_ANGLE_DEG, MAX_BEAMS, Specification
from ttdctl.ota.reference import MAX_SWEEPS, ReferencePlan, turned
from ttdctl.ota.scan import points_for_subbands
from ttdctl.ota.verify.trials import can_reach
from ttdctl.runs import Run
from ttdctl.runs.sweep import Place

STEP_BEAMWIDTHS = 0.25
_STEPS_AROUND_PEAK = 3  # on each side, where only the pointing is wanted
_MOST_SWEPT_ALONE = 256  # elements; a larger board's net gain rests on a sample
_AHEAD = Direction(0.0)


@dataclass(frozen=True, eq=False)
class Survey:
    """The plan of one mode's pass of the table: its beams, their stops, and the readings there.

    Making one, or reading anything but its `readings` and `points`, opens no link.
    """

    rig: Rig
    board: Board
    specification: Specification

    @cached_property
    def far_field_m(self) -> float:
        return far_field_distance_m(self.board.profile.positions_m, self.board.band.high_hz)

    @cached_property
    def focus_m(self) -> float | None:
        """In a short room, a beam focused on the probe has the far field's pattern there."""
        distance_m = self.rig.probe.distance_m
        return distance_m if distance_m and distance_m < self.far_field_m else None

    @cached_property
    def beams(self) -> list[Steering]:
        wanted = [each._replace(beam=self._asked(each), codes=None) for each in self._listed]
        beams = resolve_beams(self.board, wanted, {"advise": False})
        return [self._focused(beam.steering) for beam in beams if beam.steering]

    @cached_property
    def targets(self) -> list[Target]:
        """They are named as they were asked for, so every board of a lot has the same names."""
        targets = []
        for number, (listed, beam) in enumerate(zip(self._listed, self.beams, strict=True)):
            wanted = beam.beam.target
            angles_deg = np.column_stack([wanted.angles_deg, wanted.elevations_deg]).round(6) + 0.0
            for subband, angles in enumerate(angles_deg.tolist()):
                direction = Direction(*angles)
                name = listed.name or (f"beam {number}" if self._has_codebook else direction.text)
                if len(angles_deg) > 1:
                    name += f", subband {subband + 1}"
                targets.append(Target(name, number, subband, direction))
        # A lot's spreads and its CSV columns go by name, so a namesake would hide a failure.
        uses = Counter(target.name for target in targets)
        return [
            each._replace(name=f"{each.name} (beam {each.beam})") if uses[each.name] > 1 else each
            for each in targets
        ]

    @property
    def points(self) -> int:
        narrowest = min(beam.beam.target.shares.min() for beam in self.beams)
        return points_for_subbands(self.rig, narrowest, is_vector=self.rig.is_vector)

    def cut_deg(self, target: Target) -> list[float]:
        """Return the azimuths at which this target's pattern is taken, if a limit needs one."""
        figures, (azimuth_deg, elevation_deg) = self.specification.figures, target.direction
        if not figures & {"side_lobe", "pointing"}:
            return []
        edge = np.sin(np.radians(MAX_ANGLE_DEG))
        width = beamwidth_in_sines(self.board.array, self.board.band.high_hz)
        count = int(np.ceil(edge / min(STEP_BEAMWIDTHS * width, edge)))
        sines, step = np.linspace(-edge, edge, 2 * count + 1), edge / count
        if "side_lobe" not in figures:
            off = np.abs(sines - np.sin(np.radians(azimuth_deg)))
            sines = sines[off <= (_STEPS_AROUND_PEAK + 0.5) * step]
        # A target's own stop takes the place of one that is close to it.
        row_deg = [d.azimuth_deg for d in self._read_at if d.elevation_deg == elevation_deg]
        off = np.abs(sines[:, None] - np.sin(np.radians(row_deg)))
        apart_deg = np.degrees(np.arcsin(sines[off.min(axis=1) > step / 3])).round(2).tolist()
        near_deg = np.compress(off.min(axis=0) <= step, row_deg).tolist()
        angles_deg = sorted({*apart_deg, *near_deg, azimuth_deg})
        return [angle for angle in angles_deg if can_reach(self.rig, angle, elevation_deg)]

    def elevation_cut(self, target: Target) -> list[Direction]:
        """Return the stops above and below a panel's beam, where a fault in its rows puts lobes.

        They keep the beam's u, as those lobes do. There are none unless the positioner tilts as far
        as the first side lobe.
        """
        width = beamwidth_in_sines(self.board.array, self.board.band.high_hz, axis=1)
        if "side_lobe" not in self.specification.figures or np.isinf(width):
            return []
        u, v = map(float, sines_of(target.direction))
        edge, step = np.sin(np.radians(MAX_ANGLE_DEG)), STEP_BEAMWIDTHS * width
        sines = np.arange(-(1 // step), 1 // step + 1) * step  # so that beams share their rows
        sines = sines[np.hypot(u, sines) <= edge]
        angles_deg = np.degrees([np.arcsin(u / np.sqrt(1 - sines**2)), np.arcsin(sines)])
        stops = [Direction(*each) for each in (angles_deg.T.round(2) + 0.0).tolist()]
        stops = [stop for stop in stops if can_reach(self.rig, *stop)]
        return stops if any(abs(sines_of(stop)[1] - v) > 1.5 * width for stop in stops) else []

    @cached_property
    def readings(self) -> list[Reading]:
        """Row by row, in a zigzag. At a stop the beams follow their reference at once."""
        at_stop: dict[Direction, dict[str, Codes]] = defaultdict(dict)
        for target in self.targets:
            for angle_deg in (target.direction.azimuth_deg, *self.cut_deg(target)):
                stop = target.direction._replace(azimuth_deg=angle_deg)
                at_stop[stop][beam_label(target.beam)] = self.beams[target.beam].codes
            for stop in self.elevation_cut(target):
                at_stop[stop][elevation_label(target)] = self.beams[target.beam].codes
        if "scan_loss" in self.specification.figures:
            ahead = self.board.plan(angles_deg=[0.0], focus_m=self._designed_focus_m, advise=False)
            at_stop[_AHEAD][BROADSIDE] = self._focused(ahead).codes
        stops = {*at_stop, *self._read_at}
        rows_deg = sorted({stop.elevation_deg for stop in stops})

        def place(stop: Direction) -> tuple[float, float]:
            return stop.elevation_deg, stop.azimuth_deg * (-1) ** rows_deg.index(stop.elevation_deg)

        return [
            reading
            for stop in sorted(stops, key=place)
            for reading in (
                *self._cross_polar_at(stop),  # first, so that what follows proves the signal
                *self._references_at(stop),
                *(Reading.toward(stop, codes, label) for label, codes in at_stop[stop].items()),
            )
        ]

    @property
    def _has_codebook(self) -> bool:
        return isinstance(self.specification.beams, Path)

    @cached_property
    def _listed(self) -> list[ListedBeam]:
        """A codebook gives only directions. Each board needs codes from its own calibration."""
        beams = self.specification.beams
        if not isinstance(beams, Path):
            requests = ({"angles_deg": [az], "elevations_deg": [el]} for az, el in beams)
            return [
                ListedBeam("", f"The beam at {direction.text}", request)
                for direction, request in zip(beams, requests, strict=True)
            ]
        listed = wanted_in(beams, self.board)
        if not 1 <= len(listed) <= MAX_BEAMS:
            raise RequestError(
                f"{beams} holds {len(listed)} beams. Give from 1 to a limit of {MAX_BEAMS}."
            )
        return listed

    def _asked(self, listed: ListedBeam) -> dict[str, object]:
        if not (isinstance(listed.beam, dict) and listed.beam):
            raise RequestError(f"{listed.origin} has codes, and no direction to judge them by.")
        return listed.beam | {"focus_m": self._designed_focus_m}

    @property
    def _designed_focus_m(self) -> float | None:
        """Only a board without phase shifters has its beams designed anew for the focus."""
        return None if self.board.profile.phase else self.focus_m

    def _focused(self, beam: Steering) -> Steering:
        """Add the wavefront's curvature to the phases of a beam for the far field.

        Its delays and attenuators stay as a distant user would have them. A new design would use
        other bits, and be levelled to another loss, which moves the gain by up to half a dB.
        """
        if self.focus_m is None or self._designed_focus_m is not None:
            return beam
        target, positions_m = beam.beam.target, self.board.array.positions_m
        curved_s = [
            probe_paths(positions_m, user, self.focus_m)[0]
            - probe_paths(positions_m, user, None)[0]
            for user in map(Direction, target.angles_deg, target.elevations_deg)
        ]
        lead_rad = 2 * np.pi * self.board.band.center_hz * (target.shares @ np.array(curved_s))
        return replace(beam, codes=turned(self.board, beam.codes, lead_rad))

    @cached_property
    def _read_at(self) -> set[Direction]:
        """Where the elements are swept alone. Broadside gives the shape of their pattern."""
        stops = {target.direction for target in self.targets}
        needs_broadside = self.specification.figures & {"pointing", "scan_loss"}
        return stops | {_AHEAD} if needs_broadside else stops

    @cached_property
    def _reference_plan(self) -> ReferencePlan:
        array = self.beams[0].array
        room = max(MAX_SWEEPS, min(array.size, _MOST_SWEPT_ALONE) + 3)
        return ReferencePlan(self.board, array, self.rig, max_sweeps=room, singles_only=True)

    def _references_at(self, stop: Direction) -> list[Reading]:
        readings = self._reference_plan.readings(stop) if stop in self._read_at else []
        return [replace(each, is_reference=True) for each in readings]

    def _cross_polar_at(self, stop: Direction) -> list[Reading]:
        if "cross_polar" not in self.specification.figures:
            return []
        return [
            replace(
                reading := Reading.toward(stop, self.beams[beam].codes, CROSS + beam_label(beam)),
                coordinates={**reading.coordinates, POLARISATION: CROSS_POLAR},
            )
            for beam in sorted({each.beam for each in self.targets if each.direction == stop})
        ]


def take_pass(survey: Survey, request: PassRequest, out: Path, running: RunOptions) -> Run:
    """Sweep every beam at every stop that its figures need."""
    readings, records = survey.readings, [beam.to_record() for beam in survey.beams]
    references = sum(reading.is_reference for reading in readings)

    return survey.rig.acquire(
        plan_of(readings),
        out=out,
        kind="qualify",
        request=request.model_copy(update={"beams": records}).to_dict(),
        total=len(readings) - references,
        references=references,
        points=survey.points,
        directions=dict.fromkeys(direction_in(reading.coordinates) for reading in readings),
        # Side lobes and scan loss compare one stop with another. A cable that was mended between
        # them has another loss, so a pass that was cut off is swept afresh.
        resume_at=[Place(0, 0)],
        **running,
    )
