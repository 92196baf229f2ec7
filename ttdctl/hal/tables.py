"""The import path of release 0.1.0 for `ttdctl.model.tables`."""

from ttdctl.model.tables import CodeTables, Effect
from ttdctl.numeric import Floats

__all__ = ["CodeTables", "Effect", "Floats"]
