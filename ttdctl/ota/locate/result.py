"""Where a stored run of `locate` puts each probe."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from ttdctl.analysis.job import Columns
from ttdctl.analysis.prediction import band_of, model_of, profile_of
from ttdctl.beams.array import beamwidth_in_sines
from ttdctl.model.codes import Codes
from ttdctl.ota.locate.procedure import DEFAULT_FIELD_DEG, LocateRequest
from ttdctl.ota.locate.sectors import with_margin
from ttdctl.ota.locate.verdict import Verdict, judge
from ttdctl.runs import Run


@dataclass(frozen=True, eq=False)
class Findings:
    """Unlike `Location`, this also holds the probes that are in doubt."""

    verdicts: tuple[Verdict, ...]

    @classmethod
    def of(cls, run: Run) -> Self:
        request = LocateRequest.of(run.info.request.get("field_deg", DEFAULT_FIELD_DEG))
        # A rainbow has every element on, but for the dead ones.
        dead = np.flatnonzero(np.logical_not(Codes.from_dict(run.sweeps[0].codes).on))
        model, band = model_of(run, dead.tolist()), band_of(run)
        sines = with_margin(request.field_deg, beamwidth_in_sines(model.array, band.center_hz))
        return cls(judge(run, model, band, sines, profile_of(run).phase is not None))

    @property
    def doubts(self) -> list[str]:
        return [
            f"Probe {number} was not found. {verdict.doubt}"
            for number, verdict in enumerate(self.verdicts, start=1)
            if verdict.location is None
        ]

    def columns(self) -> Columns:
        found = [verdict.location for verdict in self.verdicts]
        return {
            "probe": [str(number) for number in range(1, len(found) + 1)],
            "angle (°)": [f"{at.angle_deg:z.2f}" if at else "-" for at in found],
            "± (°)": [f"{max(at.uncertainty_deg, 0.01):.2f}" if at else "-" for at in found],
            "explained (%)": [f"{100 * at.match:.1f}" if at else "-" for at in found],
        }

    def to_dict(self) -> dict[str, Any]:
        probes = [verdict.location and asdict(verdict.location) for verdict in self.verdicts]
        return {"probes": probes, "doubts": self.doubts}
