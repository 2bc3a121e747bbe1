"""Figures as text: sensible digits, and units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ribvault.checks.units import unit_of

if TYPE_CHECKING:
    from ribvault.study.model.fe_model import FEModel

ROUND_OFF = 1e-8  # share of a quantity's size below which a figure is shown as 0
_KILOGRAMS = {"t": 1e3, "kg": 1.0, "g": 1e-3}


def number(value: float | None, digits: int = 4) -> str:
    """Formats to so many significant digits. An exponent, if needed, is a multiple of three, as in 215.3e6."""
    if value is None:
        return ""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value):g}"
    rounded = float(f"{value:.{digits}g}")
    if 1e-3 <= abs(rounded) < 1e6:
        return f"{rounded:.6g}"
    exponent = 3 * math.floor(math.log10(abs(rounded)) / 3)
    return f"{rounded / 10.0**exponent:.6g}e{exponent}"


def vector_text(values: Iterable[float], size: float) -> list[str]:
    """Components that are only the round-off of sums of this size are shown as 0."""
    return [number(value if abs(value) > ROUND_OFF * size else 0.0) for value in values]


def change(before: float | None, after: float | None) -> str:
    """Returns the change in per cent, or "" if `before` is missing or too small to compare with."""
    if not before or after is None or abs(after) > 1000 * abs(before):
        return ""
    return percent(after / before - 1)


def percent(share: float) -> str:
    """Formats a share in per cent, with its sign unless it rounds to zero."""
    text = f"{share:+,.1%}" if abs(share) < 1 else f"{share:+,.0%}"
    return "0.0%" if text[1:] == "0.0%" else text


def with_unit(title: str, unit: str) -> str:
    return f"{title}, {unit}" if unit else title


@dataclass(frozen=True)
class Units:
    length: str
    force: str | None

    @classmethod
    def of(cls, fe_model: "FEModel") -> "Units":
        return cls(fe_model.geometry.unit, fe_model.study.units.force)

    @classmethod
    def of_summary(cls, summary: dict[str, Any]) -> "Units":
        return cls(summary["unit"], summary.get("force_unit"))

    def of_figure(self, key: str) -> str:
        """Returns the unit for a key of the summary, or "" if it has none or needs an unknown unit of force."""
        return unit_of(key, self.length, self.force)

    def label(self, text: str, key: str) -> str:
        return with_unit(text, self.of_figure(key))

    def readable(self, key: str, size: float) -> tuple[float, str]:
        """Returns a factor and a unit for showing figures of this size. A metric mass gets g, kg or t."""
        unit = self.of_figure(key)
        if unit not in _KILOGRAMS:
            return 1.0, unit
        kilograms = abs(size) * _KILOGRAMS[unit]
        chosen = next((name for name, least in _KILOGRAMS.items() if kilograms >= least), "g")
        return _KILOGRAMS[unit] / _KILOGRAMS[chosen], chosen

    def amount(self, value: float, key: str) -> str:
        factor, unit = self.readable(key, value)
        return f"{number(factor * value)} {unit}".rstrip()
