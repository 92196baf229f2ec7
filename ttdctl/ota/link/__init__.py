"""What each user gets from a beam: SNR, EVM and throughput, for several methods."""

from ttdctl.ota.link.result import BeamLink, LinkFigures, LinkResult, UserLink

__all__ = ["BeamLink", "LinkFigures", "LinkResult", "UserLink"]
