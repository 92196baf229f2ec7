"""Simulated IIO daemons: the far end of libiio's network link, for ADI's kits and the PlutoSDR."""
