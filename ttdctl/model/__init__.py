"""What given codes radiate. Every prediction in ttdctl comes from `ArrayModel`."""

from ttdctl.model.array_model import ArrayModel

__all__ = ["ArrayModel"]
