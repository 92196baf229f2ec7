"""Trigger settings that are put back afterwards, so that the instrument does not look frozen."""

from ttdctl.instruments.scpi import Scpi

# A PNA that is making a single sweep or a group goes on hold after it. Asking again would sweep.
_AT_REST = {"SING": "HOLD", "GRO": "HOLD"}


class BorrowedSettings:
    """Remembers each setting as it was first found."""

    def __init__(self, scpi: Scpi) -> None:
        self._scpi = scpi
        self._found: dict[str, str | None] = {}

    def __bool__(self) -> bool:
        return bool(self._found)

    def set(self, header: str, value: str) -> None:
        """Make a setting that `give_back` will undo."""
        if header not in self._found:
            self._found[header] = self._scpi.ask_if_known(f"{header}?", _parse_word)
        self._scpi.apply(f"{header} {value}")

    def give_back(self) -> None:
        """Put the settings back, the last one first."""
        while self._found:
            header, value = self._found.popitem()
            if value is not None:
                self._scpi.attempt(f"{header} {_AT_REST.get(value, value)}")

    def forget(self) -> None:
        """Leave the settings as they are now."""
        self._found.clear()


def _parse_word(reply: str) -> str:
    word = reply.strip("+\"'").upper()
    if not (word.isascii() and word.isalnum()):  # it is sent back as part of a command
        raise ValueError("it is not one word")
    return word
