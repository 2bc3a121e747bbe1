"""Numbers as Nastran writes them."""

import re

_REAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ED]([-+]?\d{1,3})|([-+]\d{1,3}))?", re.ASCII)
_INTEGER = re.compile(r"[-+]?\d{1,16}", re.ASCII)
_LARGEST = 1e30  # so that no product of a few of them overflows


def as_integer(text: str) -> int | None:
    return int(text) if _INTEGER.fullmatch(text) else None


def as_real(text: str) -> float | None:
    """Parses a real number. The exponent may come without its letter, as in 7.3-4."""
    if not (match := _REAL.fullmatch(text)):
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if abs(value) <= _LARGEST else None


def real_text(value: float, width: int) -> str:
    """Returns the closest text that fits the width, always with a decimal point."""
    for digits in range(width - 1, 0, -1):
        mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
        plain = re.sub(r"^(-?)0\.(?=\d)", r"\1.", mantissa if "." in mantissa else mantissa + ".")
        if len(text := plain + (f"{int(exponent):+d}" if exponent else "")) <= width:
            return text
        mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
        if len(text := (mantissa.rstrip("0") if digits > 1 else mantissa + ".") + f"{int(exponent):+d}") <= width:
            return text
    raise ValueError(f"{value} does not fit {width} characters")
