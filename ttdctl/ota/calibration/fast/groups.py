"""Which elements share a sweep, and the states that they step through."""

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.numeric import Ints
from ttdctl.ota.calibration.states import COLUMN, ZERO_STATE, States, StateSpace
from ttdctl.units import format_hz, format_s

_LEAST_SLOT_CYCLES = 0.7  # the gap between slots times the bandwidth; noise soars below it
_MAX_SLOT_BITS = 3


def slot_codes(space: StateSpace, width_hz: float) -> Ints:
    """Return the delay code of each time slot. Refuse a board that has fewer than two."""
    profile, delay = space.profile, space.profile.delay
    problem = f"{profile.name} has no delay lines"
    if delay is not None:
        slots = [np.arange(2**top) << delay.bits - top for top in range(1, delay.bits + 1)]
        values_s = np.array(delay.values)
        resolved = [
            codes
            for codes in slots[:_MAX_SLOT_BITS]
            if codes[-1] < len(values_s)
            and np.diff(np.sort(values_s[codes])).min() * width_hz >= _LEAST_SLOT_CYCLES
        ]
        if not resolved:
            problem = (
                f"{profile.name} has too little delay range: {format_s(np.ptp(values_s))}, where "
                f"a band of {format_hz(width_hz)} needs {format_s(_needed_s(width_hz))}"
            )
        elif not delay.is_binary:
            problem = f"the delay of {profile.name} is a table, and not bits that add"
        elif not profile.can_switch_off:
            problem = f"{profile.name} cannot switch the other elements off"
        else:
            return resolved[-1]
    raise RequestError(
        f"The recipe fast tells elements apart by their delays, and {problem}. "
        "Use the recipe default."
    )


def _needed_s(width_hz: float) -> float:
    return float(f"{2 * _LEAST_SLOT_CYCLES / width_hz:.2g}")


def choose_groups(space: StateSpace, size: int) -> list[list[int]]:
    """Return groups of up to `size` elements, no two of which share a delay line."""
    lines = space.line_of
    rank_on_line = [np.count_nonzero(lines[:n] == line) for n, line in enumerate(lines)]
    groups: list[list[int]] = [[]]
    for element in np.argsort(rank_on_line, kind="stable").tolist():
        if len(groups[-1]) == size or lines[element] in lines[groups[-1]]:
            groups.append([])
        groups[-1].append(element)
    return groups


def group_states(
    space: StateSpace, group: list[int], slots: Ints, phase_bits_per_step: int
) -> list[States]:
    """Return the states of the array for one group. Its elements all make the same changes.

    Flipping one delay bit in every element keeps their slots apart. Flips accumulate, so that each
    term is the ratio of neighbouring sweeps and no one sweep's error enters them all.
    """
    states = np.zeros((space.profile.n_elements, 4), np.int16)
    states[group] = ZERO_STATE
    states[group, COLUMN["delay"]] = slots[: len(group)]
    chain = [states]
    asides: list[States] = []
    for name, model in space.models.items():
        masks = space.codes_to_measure(name)[::-1]
        if name == "phase" and model == "bits":
            count = -(-len(masks) // phase_bits_per_step)
            masks = np.array([masks[first::count].sum() for first in range(count)])
        # Attenuation would add up to no signal, and table codes do not add at all.
        accumulates = model == "bits" and name != "gain"
        for mask in masks[masks > 0]:
            changed = chain[-1].copy()
            changed[group, COLUMN[name]] ^= int(mask)
            (chain if accumulates else asides).append(changed)
    return chain + asides
