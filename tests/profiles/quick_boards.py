"""The shipped boards, for tests whose time grows with the number of elements."""

from functools import cache

from ttdctl.profiles import Profile, load_profile

_PANEL = "tr64-29ghz"


def quick(name):
    """Return the name, or in place of the 8×8 panel its first 4×4 corner."""
    return _corner() if name == _PANEL else name


@cache
def _corner():
    """Four of the panel's chips, with its modes, its bias and the wiring of its cells."""
    keys = load_profile(_PANEL).document

    def cut(placement):
        places = (divmod(element, 8) for element in placement["elements"])
        kept = [4 * row + column for row, column in places if row < 4 and column < 4]
        return placement | {"elements": kept}

    modes = {
        name: mode | {"buses": {"main": [*map(cut, mode["buses"]["main"])]}}
        for name, mode in keys["modes"].items()
    }
    return Profile.from_dict(keys | {"geometry": {"rows": 4, "columns": 4}, "modes": modes})
