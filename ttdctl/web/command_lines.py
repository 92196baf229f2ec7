"""The command lines that do what the page's buttons do."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from ttdctl.files.quoting import command_line
from ttdctl.web.forms import BeamForm, ScanForm, is_refresh, shipped_recipes


@dataclass(frozen=True)
class CommandLines:
    bench: tuple[str, ...]  # the options that name the bench
    calibration: tuple[str, ...]  # and those that choose its calibration
    folder: Path = Path()  # which holds the tuned beams

    def steer(self, beam: BeamForm) -> str:
        return self._line("steer", *self.calibration, *self._beam(beam))

    def measure(
        self, beam: BeamForm, scan: ScanForm | None, out: Path, elevations_deg: Sequence[float] = ()
    ) -> str:
        options = [*self.calibration, *self._beam(beam)]
        if scan is not None:
            options += ["--scan", _range(scan, beam.nulls_deg or ())]
        if elevations_deg:
            options += ["--scan-elevation", _list(elevations_deg)]
        return self._line("measure", *options, "--out", str(out))

    def sweep_beam(self, beam: BeamForm, scan: ScanForm, out: Path) -> str:
        options = ["--sweep-beam", _range(scan), *_design_options(beam)]
        return self._line("measure", *self.calibration, *options, "--out", str(out))

    def tune(self, beam: BeamForm, out: Path) -> str:
        return self._line("tune", *self.calibration, *self._beam(beam.untuned()), "--out", str(out))

    def link(self, beam: BeamForm, out: Path) -> str:
        options = self._beam(beam.with_snr())
        return self._line("link", *self.calibration, *options, "--out", str(out))

    def track(self, sweeps: int, probes_deg: Sequence[float], out: Path) -> str:
        options = ["--sweeps", str(sweeps)]
        if "--sim" in self.bench:  # `track --sim` has probes of its own, which move
            options += ["--probes", _list(probes_deg), "--walk", "0"]
        return self._line("track", *self.calibration, *options, "--out", str(out))

    def calibrate(self, recipe: str, out: Path) -> str:
        previous = self.calibration if is_refresh(recipe) else ()
        return self._line("calibrate", *previous, "--recipe", recipe, "--out", str(out))

    def can_resume(self, recipe: str) -> bool:
        """With a power-only recipe, `calibrate --sim` uses a different analyzer from the page."""
        return not ("--sim" in self.bench and shipped_recipes()[recipe].power_only)

    def _beam(self, beam: BeamForm) -> list[str]:
        if beam.tuned is not None:
            return ["--beam", str(self.folder / beam.tuned)]
        directions = _options(angles=_list(beam.angles_deg), elevations=_list(beam.elevations_deg))
        return directions + _design_options(beam)

    def _line(self, command: str, *options: str) -> str:
        return command_line("ttdctl", command, *self.bench, *options)


def _design_options(beam: BeamForm) -> list[str]:
    options = _options(
        edges=",".join(f"{_number(edge, -9)}GHz" for edge in beam.edges_hz or ()),
        method=beam.method,
        assign=beam.assign,
        snr=_list(beam.snr_db),
        taper=beam.taper,
        nulls=_list(beam.nulls_deg),
        null_elevations=_list(beam.null_elevations_deg),
        focus=None if beam.focus_m is None else f"{_number(beam.focus_m)}m",
    )
    return options + ["--no-levelling"] * (beam.levelling is False)


def _options(**values: str | None) -> list[str]:
    pairs = ((f"--{name.replace('_', '-')}", value) for name, value in values.items() if value)
    return [word for pair in pairs for word in pair]


def _list(values: Sequence[float] | None) -> str:
    return ",".join(map(_number, values or ()))


def _range(scan: ScanForm, also_deg: Sequence[float] = ()) -> str:
    """End on the last step, or the range might be refused as being in MATLAB's order."""
    angles_deg = scan.angles_deg(also_deg)
    if len(angles_deg) < 3 or angles_deg != scan.angles_deg():
        return _list(angles_deg)
    return ":".join(map(_number, (scan.first_deg, angles_deg[-1], scan.step_deg)))


def _number(value: float, power_of_ten: int = 0) -> str:
    """Write the fewest digits that read back as the same float, so that the codes are the same."""
    return f"{Decimal(repr(value)).scaleb(power_of_ten).normalize():zf}"
