"""Improve a beam's nulls and gain on what is measured."""

from ttdctl.ota.tune.procedure import Tuning, tune

__all__ = ["Tuning", "tune"]
