"""From the fields of a file to the state of the whole board while it was taken."""

import numpy as np

from ttdctl.errors import FileError, RequestError
from ttdctl.importers.folders.listing import CODE_FIELDS, Entry
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile


def codes_of(entry: Entry, profile: Profile, first_element: int) -> dict[str, list[int]]:
    """With an `element`, it alone radiates and takes the codes. Whatever is not given is code 0."""
    count = profile.n_elements
    chosen = np.ones(count, np.int64)
    if "element" in entry.fields:
        chosen = (np.arange(count) + first_element == entry.fields["element"]).astype(np.int64)
        if not chosen.any():
            raise FileError(
                f"{entry.label} is of element {entry.fields['element']:g}, and those of "
                f"{profile.name} are {first_element} to {first_element + count - 1}. "
                "If the files count from another number, give it as --first-element."
            )
    arrays = {}
    for name in CODE_FIELDS:
        given = np.asarray(entry.fields.get(name, 1 if name == "on" else 0))
        if given.shape not in ((), (count,)) or (given % 1).any() or np.abs(given).max() > 2**31:
            raise FileError(
                f"For {entry.label}, '{name}' must be one whole code, or {count} with spaces "
                "between them. Give codes, not picoseconds or degrees."
            )
        arrays[name] = given.astype(np.int64) * (1 if given.shape else chosen)
    if not np.isin(arrays["on"], (0, 1)).all():
        raise FileError(
            f"For {entry.label}, 'on' must be 0 or 1. To name an element, use 'element'."
        )
    codes = Codes.from_dict(arrays)
    try:
        # A lab can single out an element with its cables, also on a board that has no switch.
        codes.replace(on=np.ones(count, np.bool_)).check(profile)
    except RequestError as error:
        raise FileError(f"{entry.label}: {error}") from None
    return codes.to_dict()
