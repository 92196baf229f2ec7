"""An element's response is a product of measured factors: one for each bit, or for each code."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ttdctl.model.tables import Effect
from ttdctl.numeric import Complexes, Floats

Model = Literal["bits", "codes"]
DB_PER_NEPER = 20 / np.log(10)

# For each quantity of an Effect: its key in the file, the factor to that unit, the decimals kept.
_COLUMNS = (("delay_ps", 1e12, 4), ("phase_deg", 180 / np.pi, 3), ("gain_db", 1.0, 4))


def term_codes(model: Model, n_codes: int) -> NDArray[np.int64]:
    """Return, for each term, the code that switches it in alone."""
    return np.arange(n_codes) if model == "codes" else 1 << np.arange((n_codes - 1).bit_length())


def membership(model: Model, n_codes: int, codes: ArrayLike) -> Floats:
    """Return which terms (columns) each of these codes (rows) switches in."""
    column, terms = np.asarray(codes)[:, None], term_codes(model, n_codes)
    return np.asarray(column == terms if model == "codes" else column & terms > 0, np.float64)


def resample(ripple: Complexes, offset_hz: Floats, width_hz: float) -> Complexes:
    """Interpolate rows that span a band evenly, at frequencies counted from its middle."""
    last = ripple.shape[-1] - 1
    place = np.clip(offset_hz / width_hz + 0.5, 0, 1) * last
    below = np.minimum(place.astype(int), last - 1)
    share = place - below
    between: Complexes = ripple[..., below] * (1 - share) + ripple[..., below + 1] * share
    return between


@dataclass(frozen=True, eq=False)
class Terms:
    """What each bit, or each code, of one stage does to each element, relative to code 0."""

    model: Model
    n_codes: int
    value: Effect  # (elements, terms)
    uncertainty: Effect  # one standard deviation; 0 for a term that was not measured
    nominal: Effect  # (1, terms): what the profile promises
    # The departure from a straight line, as nepers + j radians, at frequencies spread evenly over
    # the calibrated band: (elements, terms, frequencies). None if it was lost in the noise.
    ripple: Complexes | None = None

    @property
    def error(self) -> Effect:
        """The departure from the profile. Phases lie within half a turn."""
        delay_s, phase_rad, gain_db = (a - b for a, b in zip(self.value, self.nominal, strict=True))
        return Effect(delay_s, np.angle(np.exp(1j * phase_rad)), gain_db)

    @property
    def to_codes(self) -> Floats:
        """The matrix (terms, codes) that sums a table of terms into a table of every code."""
        return membership(self.model, self.n_codes, np.arange(self.n_codes)).T

    def log_response(
        self, elements: ArrayLike, codes: ArrayLike, offset_hz: Floats, width_hz: float
    ) -> Complexes:
        """Return nepers + j radians: a row for each pair of element and code.

        Frequencies are counted from the middle of the calibrated band, which is `width_hz` wide.
        """
        rows, used = np.asarray(elements), membership(self.model, self.n_codes, codes)
        delay_s, phase_rad, gain_db = ((table[rows] * used).sum(axis=1) for table in self.value)
        line: Complexes = (gain_db / DB_PER_NEPER + 1j * phase_rad)[:, None]
        line = line - 2j * np.pi * np.outer(delay_s, offset_hz)
        if self.ripple is None:
            return line
        ripple = np.einsum("nk,nkf->nf", used, self.ripple[rows])
        return line + resample(ripple, offset_hz, width_hz)

    def to_document(self) -> dict[str, Any]:
        document = {
            "model": self.model,
            "codes": self.n_codes,
            "value": _write(self.value),
            "uncertainty": _write(self.uncertainty),
            "nominal": _write(self.nominal),
        }
        if self.ripple is not None:
            document["ripple"] = {
                "phase_deg": _rounded(np.degrees(self.ripple.imag), 2),
                "gain_db": _rounded(self.ripple.real * DB_PER_NEPER, 3),
            }
        return document

    @classmethod
    def from_document(cls, document: dict[str, Any], n_elements: int) -> Self:
        """Raise `KeyError`, `TypeError` or `ValueError` if the document is malformed."""
        model, n_codes = document["model"], int(document["codes"])
        if model not in ("bits", "codes") or not 1 <= n_codes <= 2**16:
            raise ValueError(f"there is no model '{model}' of {n_codes} codes")
        n_terms = len(term_codes(model, n_codes))
        ripple = None
        if "ripple" in document:
            shape = (n_elements, n_terms, max(2, np.shape(document["ripple"]["gain_db"])[-1]))
            gain_db, phase_deg = (
                _table(document["ripple"], key, shape) for key in ("gain_db", "phase_deg")
            )
            ripple = gain_db / DB_PER_NEPER + 1j * np.radians(phase_deg)
        return cls(
            model,
            n_codes,
            value=_read(document["value"], (n_elements, n_terms)),
            uncertainty=_read(document["uncertainty"], (n_elements, n_terms)),
            nominal=_read(document["nominal"], (1, n_terms)),
            ripple=ripple,
        )


def _write(effect: Effect) -> dict[str, Any]:
    return {
        key: _rounded(table * factor, decimals)
        for table, (key, factor, decimals) in zip(effect, _COLUMNS, strict=True)
    }


def _rounded(table: Floats, decimals: int) -> Any:
    return (table.round(decimals) + 0.0).tolist()  # adding zero turns -0.0 into 0.0


def _read(document: dict[str, Any], shape: tuple[int, ...]) -> Effect:
    return Effect(*(_table(document, key, shape) / factor for key, factor, _ in _COLUMNS))


def _table(document: dict[str, Any], key: str, shape: tuple[int, ...]) -> Floats:
    table = np.array(document[key], dtype=np.float64)
    if table.shape != shape or not np.isfinite(table).all():
        raise ValueError(f"'{key}' is not a table of {' × '.join(map(str, shape))} numbers")
    return table
