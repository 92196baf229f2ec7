"""What given codes radiate. Every prediction in ttdctl comes from `ArrayModel`."""

from ttdctl.model.array_model import ArrayModel
from ttdctl.model.element_patterns import ElementPatterns

__all__ = ["ArrayModel", "ElementPatterns"]
