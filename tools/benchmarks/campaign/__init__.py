"""The parts of the fault campaign: its benches, its faults, one trial, and the judge."""
