"""The import path of release 0.1.0 for `ttdctl.importers.traces`."""

from ttdctl.importers.traces import read_trace

__all__ = ["read_trace"]
