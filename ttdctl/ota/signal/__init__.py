"""Prove that the array's signal reaches the receiver, all through a job."""

from ttdctl.ota.signal.noise import stands_above_noise
from ttdctl.ota.signal.watch import CHECK, SignalWatch

__all__ = ["CHECK", "SignalWatch", "stands_above_noise"]
