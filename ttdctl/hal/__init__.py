"""From a designed beam to codes, by nominal or calibrated tables."""
