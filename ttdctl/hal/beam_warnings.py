"""What a board costs a beam, in words. Each warning goes by the user who fares worst."""

import numpy as np

from ttdctl.hal.steering import Steering
from ttdctl.hal.target_model import TargetModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, decibels, power_of

_SHALLOW_DB = 25.0
_COSTLY_DB = 0.5
# Any phased array can give each of G users 1/G of its gain. Half of that is a failure to split.
_STARVED_SHARE = 0.5
_SCREENING_TONES = 8
_BETTER_DB = 1.0


def worst_loss_points(steering: Steering) -> float:
    """Return the most efficiency that any user loses to the board."""
    return float((steering.ideal_figures.efficiency_pct - steering.figures.efficiency_pct).max())


def cost_text(steering: Steering) -> str:
    """Finish a sentence on what the board's limits cost, and name the user who loses most."""
    ideal, given, loss = steering.ideal_figures, steering.figures, steering.loss_points
    change = f"a cost of {loss:.1f}" if loss > 0 else f"no cost: a gain of {abs(loss):.1f}"
    text = (
        f"gives {given.mean_efficiency_pct:.1f} % mean efficiency in place of "
        f"{ideal.mean_efficiency_pct:.1f} % ({change} points)."
    )
    if steering.beam.method == "rainbow" and steering.fitted.method != "rainbow":
        return (
            f"{text} It is a staircase of {len(given.gain_db)} separate beams, so a frequency no "
            "longer gives an angle. For a true rainbow, sweep fewer degrees or widen the band."
        )
    lost_db = ideal.gain_db - given.gain_db
    if len(lost_db) > 1 and lost_db.max() > _COSTLY_DB:
        user = steering.aim.users[lost_db.argmax()]
        return f"{text} The user at {user.text} loses most, {lost_db.max():.1f} dB."
    return text


def starved_user(steering: Steering) -> str | None:
    """Say if some user gets far less than its part of what the elements radiate."""
    if steering.beam.method == "rainbow" or steering.band.is_one_tone:  # neither splits the band
        return None
    target, aim = steering.beam.target, steering.aim
    # Every beam is screened, so this takes a few tones only.
    tones_hz, starts = aim.sampled_tones(_SCREENING_TONES)
    terms = aim.model.weights(steering.codes, tones_hz) * aim.user_paths(tones_hz)
    got, most = np.add.reduceat([power_of(terms.sum(0)), np.abs(terms).sum(0) ** 2], starts, axis=1)
    if (got >= most * _STARVED_SHARE / len(target.shares)).all():
        return None
    worst = steering.net_gain_db.argmin()
    return (
        f"The user at {aim.users[worst].text} gets a net gain of only "
        f"{steering.net_gain_db[worst]:z.1f} dB."
    )


def has_gain_to_recover(steering: Steering) -> bool:
    """Say whether some user loses enough to the board for another method to be worth a trial."""
    return bool((steering.ideal_figures.gain_db - steering.figures.gain_db).max() > _BETTER_DB)


def better_method(given: Steering, other: Steering) -> str | None:
    """Name the other beam's method, if it serves its weakest user clearly better."""
    least_db, other_least_db = given.net_gain_db.min(), other.net_gain_db.min()
    if other_least_db < least_db + _BETTER_DB:
        return None
    return (
        f"The method {other.fitted.method} gives every user at least {other_least_db:z.1f} dB of "
        f"net gain, where {given.fitted.method} gives {least_db:z.1f} dB."
    )


def null_warnings(aim: TargetModel, codes: Codes, plain: Codes) -> list[str]:
    """Warn of nulls that are shallow or dear. `plain` is the same beam without them."""
    is_split = len(aim.users) > 1
    power = aim.user_power(codes)
    bounds = aim.target.subcarrier_bounds(aim.band)
    weakest = (np.add.reduceat(power, bounds[:-1]) / np.diff(bounds)).min()
    depths_db = decibels(weakest / power.mean()) - aim.null_db(codes)
    depth = "below the weakest user" if is_split else "deep"
    warnings = [
        f"The null at {null.text} is only {depth_db:.0f} dB {depth}. Ask for fewer "
        "nulls or users, or for a narrower band."
        for null, depth_db in zip(aim.nulls, depths_db, strict=True)
        if depth_db < _SHALLOW_DB
    ]
    cost_db = aim.net_gain_db(plain) - aim.net_gain_db(codes)
    if cost_db.max() > _COSTLY_DB:
        user = aim.users[cost_db.argmax()].text
        warnings.append(f"The nulls cost {cost_db.max():.1f} dB of gain toward the user at {user}.")
    return warnings


def missed_taper(excess_db: Floats) -> str | None:
    """Word how far each element is left above the taper, where its attenuator runs out."""
    worst = np.abs(excess_db).argmax()
    if not excess_db[worst]:
        return None
    way = "strong" if excess_db[worst] > 0 else "weak"
    return (
        f"The attenuators cannot both level the elements and set this taper: element {worst} "
        f"stays {abs(excess_db[worst]):.1f} dB too {way}. Expect higher side lobes."
    )
