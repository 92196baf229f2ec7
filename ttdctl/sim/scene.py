"""What a simulated analyzer is connected to."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class Scene(Protocol):
    """Everything between the analyzer's two ports: cables, board, air and probe."""

    def s21(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return one sweep, with its noise. Each call is one tick of drift."""
