"""The bars that a study may use."""

from collections.abc import Iterator

from ribvault.cad.units import MILLIMETRES
from ribvault.stiffeners.ribs.stock.bars import StockBar, bar_named, sizes_named
from ribvault.stiffeners.ribs.stock.catalogues import CATALOGUES, nearest_names
from ribvault.stiffeners.ribs.stock.table import read_sections
from ribvault.study.config.schema import Study
from ribvault.study.config.values import folded, listed
from ribvault.study.errors import SettingError
from ribvault.study.model.pressure.table import TableError

_FORMS = '"FB 100x8", "HP 120x7", "L 100x50x6" or "T 200x8+100x12", in mm'


def stock_of(study: Study) -> tuple[StockBar, ...]:
    """Returns the study's bars within its range of heights, the lightest first."""
    table = study.ribs
    assert table
    bars = {bar.name: bar for bar in _listed_bars(study)}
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


def _listed_bars(study: Study) -> Iterator[StockBar]:
    """The user's tables come last, so that their sizes replace those of a catalogued bar with the same name."""
    assert study.ribs
    for entry in listed(study.ribs.stock or []):
        if entry not in study.ribs.stock_files.values():
            for name in CATALOGUES.get(" ".join(folded(entry).split()), [entry]):
                yield known_bar(name, "stiffeners.stock", study)
    yield from _tabled_bars(study)


def _tabled_bars(study: Study) -> Iterator[StockBar]:
    for key, file_name in study.ribs.stock_files.items() if study.ribs else ():
        try:
            yield from read_sections(study.attachments[key], MILLIMETRES[study.geometry.unit])
        except TableError as error:
            raise SettingError(key, f"{file_name}: {error}.") from error


def known_bar(name: str, key: str, study: Study) -> StockBar:
    """Looks in the user's tables first. Refuses a name that is no section, with the nearest that are."""
    tabled, sizes = list(_tabled_bars(study)), sizes_named(name)
    wanted = "".join(folded(sizes.name if sizes else name).split())
    own = next((bar for bar in tabled if "".join(folded(bar.name).split()) == wanted), None)
    if bar := own or bar_named(name, MILLIMETRES[study.geometry.unit]):
        return bar
    nearest = nearest_names(name, [*CATALOGUES, *(bar.name for bar in tabled)])
    raise SettingError(
        key,
        f"{name!r} is no section. " + f"The nearest are {nearest}. " * bool(nearest) + f"Write one as {_FORMS}.",
    )
