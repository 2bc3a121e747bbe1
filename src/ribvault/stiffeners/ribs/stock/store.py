"""The bars that a study may use."""

from collections.abc import Iterator
from difflib import get_close_matches

from ribvault.cad.units import MILLIMETRES
from ribvault.stiffeners.ribs.stock.bars import StockBar, bar_named
from ribvault.stiffeners.ribs.stock.catalogues import CATALOGUES
from ribvault.study.config.schema import Study
from ribvault.study.config.values import folded, listed
from ribvault.study.errors import SettingError

_FORMS = '"FB 100x8", "HP 120x7", "L 100x50x6" or "T 200x8+100x12", in mm'


def stock_of(study: Study) -> tuple[StockBar, ...]:
    """Returns the study's bars within its range of heights, the lightest first."""
    table = study.ribs
    assert table
    bars = {bar.name: bar for entry in listed(table.stock or []) for bar in _bars_of(entry, study)}
    least, most = table.height if isinstance(table.height, tuple) else (0.0, table.height or float("inf"))
    kept = [bar for bar in bars.values() if least * (1 - 1e-9) <= bar.height <= most * (1 + 1e-9)]
    if bars and not kept:
        heights = [bar.height for bar in bars.values()]
        raise SettingError(
            "stiffeners.height",
            f"no section of the stock has such a height. They are {min(heights):g} to {max(heights):g} "
            f"{study.geometry.unit} high. Widen it, or leave it out.",
        )
    return tuple(sorted(kept, key=lambda bar: (bar.area, bar.name)))


def _bars_of(entry: str, study: Study) -> Iterator[StockBar]:
    for name in CATALOGUES.get(" ".join(folded(entry).split()), [entry]):
        yield known_bar(name, "stiffeners.stock", study)


def known_bar(name: str, key: str, study: Study) -> StockBar:
    """Refuses a name that is no section, with the nearest that are."""
    if bar := bar_named(name, MILLIMETRES[study.geometry.unit]):
        return bar
    known = {each.casefold(): each for each in (*CATALOGUES, *(own for names in CATALOGUES.values() for own in names))}
    nearest = ", ".join(f'"{known[each]}"' for each in get_close_matches(name.casefold(), known, cutoff=0.4))
    raise SettingError(
        key,
        f"{name!r} is no section. " + f"The nearest are {nearest}. " * bool(nearest) + f"Write one as {_FORMS}.",
    )
