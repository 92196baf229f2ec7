"""A board with its bridges and instruments: the object that scripts use."""

from ttdctl.bench.bench import Bench

__all__ = ["Bench"]
