"""Reads the units in a pressure table's header, in the ways that people and programs spell them."""

import re
from itertools import pairwise

from ribvault.cad.units import MILLIMETRES, unit_symbol
from ribvault.study.config.units import MODULI, NEWTONS

_MILLIMETRES = MILLIMETRES | {"um": 1e-3, "\N{MICRO SIGN}m": 1e-3, "\N{GREEK SMALL LETTER MU}m": 1e-3, "dm": 100.0}
_GRAVITY = 9.80665
_PSI, _PSF = NEWTONS["lbf"] / 0.0254**2, NEWTONS["lbf"] / 0.3048**2
_NEWTONS = {name.lower(): size for name, size in NEWTONS.items()} | {
    **{"dan": 10.0, "lb": NEWTONS["lbf"], "lbs": NEWTONS["lbf"], "kips": NEWTONS["kip"]},
    **{"kgf": _GRAVITY, "kg": _GRAVITY, "kp": _GRAVITY, "tf": 1e3 * _GRAVITY},
}
_PASCALS = {
    **{"pa": 1.0, "hpa": 1e2, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9, "bar": 1e5, "mbar": 1e2, "atm": 101325.0},
    **{"psi": _PSI, "ksi": 1e3 * _PSI, "psf": _PSF, "ksf": 1e3 * _PSF},
    **{"torr": 133.322, "mmhg": 133.322, "inhg": 3386.39},
    **{"mmh2o": _GRAVITY, "cmh2o": 10 * _GRAVITY, "mh2o": 1e3 * _GRAVITY, "inh2o": 25.4 * _GRAVITY},
    **{"kgm-1s-2": 1.0, "kg/ms2": 1.0, "kg/m/s2": 1.0},
}
_LONG_FORMS = {"pascals?": "pa", "newtons?": "n", "bars": "bar", "hecto": "h", "kilo": "k", "mega": "m", "giga": "g"}
_PER_AREA = re.compile(r"([a-z]+?)(?:(?:/|per)(?:([a-z]+)2|sq(?:uare)?([a-z]+))|(mm|cm|m|in|ft)-2|(mm|cm|m|in|ft)2)")
_BRACKETED = re.compile(r"\[\s*([^\]]*?)\s*\]$|\{\s*([^}]*?)\s*\}$|<\s*([^>]*?)\s*>$|\(\s*((?:[^()]|\(\w*\))*?)\s*\)$")
_SEPARATOR = re.compile(r"[\s_]+in[\s_]+|\s*[/,:]\s*|[\s_.-]+")
_NO_UNIT = ("", "-", "1", "gauge", "gage", "static", "total", "mean", "net", "abs", "absolute", "relative")


def millimetres_in(unit: str) -> float | None:
    """Returns the size of a unit of length, or None if this is none."""
    return _MILLIMETRES.get(unit_symbol(unit))


def pascals_in(unit: str) -> float | None:
    """Returns the size of a unit of pressure, or None if this is none."""
    if unit.strip() == "mPa":
        return 1e-3
    plain = unit.lower().translate(str.maketrans("²¹⁻", "21-"))
    plain = re.sub(r"[\s^*·._()]", "", plain).replace("millibar", "mbar")
    for long, short in _LONG_FORMS.items():
        plain = re.sub(long, short, plain)
    for name in (plain, re.sub(r"(g|a|d|gauge|abs)$", "", plain)):  # as in psig and bar(a)
        if name in _PASCALS:
            return _PASCALS[name]
    if match := _PER_AREA.fullmatch(plain):
        length = millimetres_in(next(filter(None, match.groups()[1:])))
        if length and match[1] in _NEWTONS:
            return _NEWTONS[match[1]] / (length / 1000) ** 2
    return None


def is_unit(text: str) -> bool:
    return bool(millimetres_in(text) or pascals_in(text))


def split_unit(heading: str) -> tuple[str, str | None]:
    """Returns a heading's name and its unit. What stands in brackets is a unit, even if it is not a known one."""
    heading = heading.strip("\"'#% ")
    if is_unit(heading):
        return "", heading.strip("()")
    for separator in _SEPARATOR.finditer(heading):
        if is_unit(unit := heading[separator.end() :]):
            return heading[: separator.start()], unit[1:-1] if unit[0] + unit[-1] == "()" else unit
    if found := _BRACKETED.search(heading):
        name, unit = heading[: found.start()].strip(), "".join(filter(None, found.groups()))
        return split_unit(name) if unit.lower() in _NO_UNIT else (name, unit)
    return heading, None


def pressure_units_among(remarks: list[str]) -> list[str]:
    """Returns the units of pressure in lines such as "Units: mm, kPa". One that follows a number is that number's."""
    found: dict[float, str] = {}
    for line in remarks:
        words = ["", *re.split(r"[\s,;:=|\[\]()\"#%]+", line.rstrip(". "))]
        for before, word in pairwise(words):
            if (size := pascals_in(word)) and not re.fullmatch(r"[-+.\dEe]*\d\.?", before):
                found[size] = word
    return list(found.values())


def pascals_of_study(length: str, force: str) -> float:
    return NEWTONS[force] / (MILLIMETRES[length] / 1000) ** 2


def suits_modulus(pascals: float, length: str, modulus: float) -> bool:
    """Tells, by its modulus, whether a study that names no unit of force can be in this unit of pressure."""
    is_consistent = any(abs(pascals_of_study(length, force) / pascals - 1) < 1e-9 for force in NEWTONS)
    return is_consistent and MODULI[0] <= modulus * pascals <= MODULI[1]
