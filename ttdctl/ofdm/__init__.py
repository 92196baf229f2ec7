"""A real signal: OFDM with 5G FR2 numerology, its demodulator, and what an SNR is worth.

Only `sigmf.py` touches files. The rest is pure maths.
"""
