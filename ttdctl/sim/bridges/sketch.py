"""Foreign firmware: a home-made Arduino sketch, on a port that was taken for a bridge's."""

from ttdctl.sim.bridges.firmware import Firmware, Routine

_CODES_IN_A_BEAM = 16


class RawCodeSketch(Firmware):
    """Takes every byte for one element's code, latches each full beam, and never answers."""

    def _main(self) -> Routine:
        while True:
            codes = yield _CODES_IN_A_BEAM
            self._select()
            self._target.exchange(codes)
            self._deselect()
