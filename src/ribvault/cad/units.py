"""Length units, and what CAD files call them."""

from typing import Literal

Unit = Literal["mm", "cm", "m", "in", "ft"]

MILLIMETRES: dict[str, float] = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8}

_SPELLINGS = {
    "mm": ("millimetre",),
    "cm": ("centimetre",),
    "m": ("metre",),
    "km": ("kilometre",),
    "um": ("micrometre", "micron"),
    "in": ("inch", "inche"),
    "ft": ("foot", "feet"),
    "mi": ("mile",),
    "mil": ("thou",),
    "uin": ("microinch", "microinche"),
}


def unit_symbol(name: str) -> str:
    """Returns the short form of a unit's name, such as "in" for INCHES. An unknown name is only put in lower case."""
    name = name.strip().lower()
    singular = name.replace("meter", "metre").removesuffix("s")
    return next((symbol for symbol, spellings in _SPELLINGS.items() if singular in (symbol, *spellings)), name)
