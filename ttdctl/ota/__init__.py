"""Over-the-air work: plans of readings, the runner that takes them, and their fits."""
