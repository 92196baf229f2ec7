"""An array with two ports for each element: tell them apart, and choose one of each pair."""

from pathlib import Path

import numpy as np

from ttdctl.errors import FileError, warn
from ttdctl.importers.patterns.placing import Ports
from ttdctl.numeric import Complexes, Floats, Ints, power_of
from ttdctl.profiles import Profile

_ALIKE = 0.7  # the share of one port's power that is in another's polarisation
_KEEP_ONE_SET = "name a copy of the index that lists only them. With no index, export only them"


def by_polarisation(fields: Complexes) -> list[Ints]:
    """Return the ports that are polarised like the first, and those that are crossed with it.

    Positions cannot pair them, since an element's two feeds are not at one point. If the ports do
    not fall into two equal sets, they are returned as one.
    """
    flat = fields.reshape(len(fields), -1, 3)
    at_peak = flat[:, power_of(flat).sum(axis=(0, 2)).argmax()]
    shares = _share_along(at_peak, at_peak[0])
    sets = [np.flatnonzero(shares > _ALIKE), np.flatnonzero(shares < 1 - _ALIKE)]
    return sets if len(sets[0]) == len(sets[1]) == len(fields) / 2 else [np.arange(len(fields))]


def choose_set(
    sets: list[Ints], names: list[str], ports: Ports, axes: Floats, profile: Profile, path: Path
) -> Ints:
    """Return the set in the polarisation of the profile's mode, or else the first."""
    first, second = (names[each[0]] for each in (sets[0], sets[-1]))
    if profile.mode is None or profile.mode.polarisation is None:
        if len(sets) > 1:
            warn(
                f"{path} holds two ports for each element, and those polarised like {first} are "
                f"used. For those like {second}, {_KEEP_ONE_SET}."
            )
        return sets[0]
    indices, weights, _ = ports.grid.weights(axes[2:])
    boresight = weights[:, 0] @ ports.fields.reshape(len(ports.fields), -1, 3)[:, indices[:, 0]]
    axis = "hv".index(profile.mode.polarisation)
    shares = [_share_along(boresight[each], axes[axis]).mean() for each in sets]
    wanted = f"polarised along the board's {'xy'[axis]} axis, as mode {profile.mode.name} is"
    if len(sets) > 1 and max(shares) < _ALIKE:
        raise FileError(
            f"{path} holds two ports for each element, like {first} and {second}, and neither is "
            f"{wanted}. To choose ports yourself, {_KEEP_ONE_SET}."
        )
    if max(shares) < 1 - _ALIKE:
        warn(f"The ports of {path} are not {wanted}. Check that they are this mode's.")
    return sets[int(np.argmax(shares))]


def _share_along(vectors: Complexes, reference: Complexes | Floats) -> Floats:
    whole = power_of(vectors).sum(axis=-1) * np.vdot(reference, reference).real
    return np.asarray(power_of(vectors @ reference.conj()) / np.where(whole > 0, whole, np.inf))
