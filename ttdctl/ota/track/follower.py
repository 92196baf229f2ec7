"""Follow one user: a Kalman filter on its angle, its speed and the tilt of its link.

A sweep is far from linear in the angle, so each update is worked out on a grid of angles and
tilts, and only its mean and covariance are kept.
"""

from collections.abc import Callable

import numpy as np

from ttdctl.numeric import Floats
from ttdctl.ota.track.fingerprint import MAX_TILT, Heard, fit
from ttdctl.ota.track.search import Sighting

_ANGLE, _SPEED, _TILT = range(3)
_SEEN = [_ANGLE, _TILT]  # the parts of the state on which a sweep depends
_STEP = np.array([[1, 1, 0], [0, 0.9, 0], [0, 0, 1]])  # nobody keeps a speed for ever
_JITTER, _ACCELERATION = 0.6, 0.25  # rms for each sweep, as fractions of the fastest speed
_TILT_DRIFT, _FIRST_TILT_ERROR = 0.01, 0.08
_ANGLE_GRID, _TILT_GRID = np.linspace(-4, 4, 41), np.linspace(-4, 4, 25)  # standard deviations
_LAST_DEG = 89.0

# A board's own errors change slowly across the band, so they count as only a few samples.
_INDEPENDENT_SAMPLES = 8
# No model is trusted further than this share of a sweep's energy. Drift that mimics a change of
# angle leaves no misfit to see, so this is sized for elements that are off by 3° and 0.3 dB rms.
_LEAST_MISFIT = 1.2e-3
_MAX_MISFIT = 0.12
# A lone user's side lobe, or a leak, can have the shape of the main lobe, but not its level.
# So can a board with half its elements dead, at a wrong angle. It is 6 dB down.
MOST_FALL_DB = 4.0
_SUDDEN_FALL = 10 ** (-MOST_FALL_DB / 20)
_LEVEL_SMOOTHING = 0.2


class Follower:
    def __init__(self, sighting: Sighting, error_deg: float, fastest_deg: float) -> None:
        self._state = np.array([sighting.angle_deg, sighting.speed_deg, sighting.tilt])
        self._covariance = np.diag([error_deg, fastest_deg / 2, _FIRST_TILT_ERROR]) ** 2
        self._drift = np.diag([_JITTER * fastest_deg, _ACCELERATION * fastest_deg, _TILT_DRIFT])
        self._level = sighting.level

    @property
    def angle_deg(self) -> float:
        return float(self._state[_ANGLE].clip(-_LAST_DEG, _LAST_DEG))

    @property
    def next_angle_deg(self) -> float:
        return float((_STEP @ self._state)[_ANGLE].clip(-_LAST_DEG, _LAST_DEG))

    @property
    def uncertainty_deg(self) -> float:
        return float(np.sqrt(self._covariance[_ANGLE, _ANGLE]))

    def advance(self) -> None:
        """Let the time of one sweep pass."""
        self._state = _STEP @ self._state
        self._covariance = _STEP @ self._covariance @ _STEP.T + self._drift**2

    def update(self, heard: Heard, predict: Callable[[Floats], Floats]) -> bool:
        """Take in a sweep, or return False if no direction near the expected one explains it.

        `predict` gives |E| for each of some angles.
        """
        if not heard.has_signal:
            return False
        prior = self._covariance[np.ix_(_SEEN, _SEEN)]
        angle_error_deg, tilt_error = np.sqrt(prior.diagonal())
        angles_deg = (self.angle_deg + angle_error_deg * _ANGLE_GRID).clip(-90, 90)
        tilts = (self._state[_TILT] + tilt_error * _TILT_GRID).clip(-MAX_TILT, MAX_TILT)
        level, explained = fit(heard.sums(predict(angles_deg)), tilts)
        residual = heard.energy - explained

        model_error = max(residual.min() - heard.noise_energy, _LEAST_MISFIT * heard.energy)
        variance = heard.variance + model_error / _INDEPENDENT_SAMPLES
        offsets = np.stack(np.meshgrid(angles_deg, tilts, indexing="ij"), -1) - self._state[_SEEN]
        cost = residual / variance + (offsets @ np.linalg.inv(prior) * offsets).sum(axis=-1)
        best = np.unravel_index(cost.argmin(), cost.shape)
        misfit = (residual[best] - heard.noise_energy) / heard.energy
        if misfit > _MAX_MISFIT or level[best] < _SUDDEN_FALL * self._level:
            return False

        odds, points = np.exp((cost[best] - cost) / 2).ravel(), offsets.reshape(-1, 2)
        cells = angle_error_deg * np.diff(_ANGLE_GRID)[0], tilt_error * np.diff(_TILT_GRID)[0]
        posterior = np.cov(points.T, aweights=odds, bias=True) + np.diag(cells) ** 2 / 12
        # The speed follows through its correlation with the angle.
        gain = self._covariance[:, _SEEN] @ np.linalg.inv(prior)
        self._state = self._state + gain @ np.average(points, axis=0, weights=odds)
        self._covariance = self._covariance + gain @ (posterior - prior) @ gain.T
        self._level += _LEVEL_SMOOTHING * (float(level[best]) - self._level)
        return True
