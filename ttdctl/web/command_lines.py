"""The command lines that do what the page's buttons do."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from ttdctl.files.shell import command_line
from ttdctl.web.forms import BeamForm, ScanForm, is_refresh, shipped_recipes


@dataclass(frozen=True)
class CommandLines:
    bench: tuple[str, ...]  # the options that name the bench
    calibration: tuple[str, ...]  # and those that choose its calibration

    def steer(self, beam: BeamForm) -> str:
        return self._line("steer", *self.calibration, *_beam_options(beam))

    def measure(self, beam: BeamForm, scan: ScanForm | None, out: Path) -> str:
        options = [*self.calibration, *_beam_options(beam)]
        if scan is not None:
            parts = (scan.first_deg, scan.last_deg, scan.step_deg)
            options += ["--scan", ":".join(map(_number, parts))]
        return self._line("measure", *options, "--out", str(out))

    def calibrate(self, recipe: str, out: Path) -> str:
        previous = self.calibration if is_refresh(recipe) else ()
        return self._line("calibrate", *previous, "--recipe", recipe, "--out", str(out))

    def can_resume(self, recipe: str) -> bool:
        """For power alone, `calibrate --sim` simulates another analyzer than the page's."""
        return not ("--sim" in self.bench and shipped_recipes()[recipe].power_only)

    def _line(self, command: str, *options: str) -> str:
        return command_line("ttdctl", command, *self.bench, *options)


def _beam_options(beam: BeamForm) -> list[str]:
    options = ["--angles", ",".join(map(_number, beam.angles_deg))]
    if beam.edges_hz:
        options += ["--edges", ",".join(f"{_number(edge, -9)}GHz" for edge in beam.edges_hz)]
    return [*options, "--method", beam.method]


def _number(value: float, power_of_ten: int = 0) -> str:
    """Write the fewest digits that read back as the same float, so that the codes are the same."""
    return f"{Decimal(repr(value)).scaleb(power_of_ten).normalize():zf}"
