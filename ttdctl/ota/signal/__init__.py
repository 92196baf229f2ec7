"""Prove that the array's signal reaches the receiver, all through a job."""

from ttdctl.ota.signal.noise import stands_above_noise
from ttdctl.ota.signal.watch import CHECK, Checking, SignalWatch

__all__ = ["CHECK", "Checking", "SignalWatch", "stands_above_noise"]
