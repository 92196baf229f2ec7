"""From the sweeps of `verify` to verdicts: trials ─▶ gains ─▶ judge ─▶ checks."""
