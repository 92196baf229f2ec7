"""Seeded boards and benches, on which a calibration's claims are compared with the truth."""
