"""What `refined` minimises on each tone, as a function of 1 + the SNR that its user gets."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]


class Objective(NamedTuple):
    loss: Callable[[Reals], Reals]
    descent: Callable[[Reals], Reals]  # minus the derivative of the loss


OBJECTIVES = {
    "fair": Objective(lambda x: 1 / (x * x), lambda x: 2 / (x * x * x)),  # weak tones count most
    "mean": Objective(lambda x: -np.log(x), lambda x: 1 / x),  # mean spectral efficiency
}
