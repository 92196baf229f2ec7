"""The import path of release 0.1.0 for `ttdctl.model.codes`."""

from ttdctl.model.codes import STAGES, Codes

__all__ = ["STAGES", "Codes"]
