"""Design, steer, measure and calibrate split beams on true-time-delay antenna arrays."""

__version__ = "0.1.0"
