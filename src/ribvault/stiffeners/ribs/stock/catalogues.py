"""The built-in catalogues: the sizes that European mills commonly roll."""

from collections.abc import Iterable
from difflib import get_close_matches

_FLAT_BARS = {
    30: (4, 5),
    40: (4, 5, 6),
    50: (5, 6, 8),
    60: (5, 6, 8),
    70: (6, 8),
    80: (6, 8, 10),
    90: (6, 8, 10),
    100: (6, 8, 10, 12),
    120: (8, 10, 12),
    140: (10, 12),
    150: (10, 12, 15),
    160: (10, 12, 15),
    180: (10, 12, 15),
    200: (12, 15, 20),
    220: (12, 15, 20),
    250: (15, 20),
    300: (15, 20, 25),
    350: (20, 25),
    400: (20, 25, 30),
}
_BULB_FLATS = {
    60: (4, 5),
    80: (5, 6),
    100: (6, 7, 8),
    120: (6, 7, 8),
    140: (7, 8, 10),
    160: (7, 8, 9),
    180: (8, 9, 10),
    200: (9, 10, 12),
    220: (10, 11, 12),
    240: (10, 11, 12),
    260: (10, 11, 12),
    280: (11, 12, 13),
    300: (11, 12, 13),
    320: (12, 13, 14),
    340: (12, 14, 15),
    370: (13, 14, 15),
    400: (14, 15, 16),
    430: (14, 15, 17),
}
_ANGLES = {  # unequal, after EN 10056-1
    (30, 20): (3, 4),
    (40, 20): (4,),
    (45, 30): (4,),
    (50, 30): (5,),
    (60, 30): (5,),
    (60, 40): (5, 6),
    (70, 50): (6,),
    (80, 40): (6, 8),
    (80, 60): (7,),
    (100, 50): (6, 8),
    (100, 65): (7, 8, 10),
    (100, 75): (8, 10),
    (120, 80): (8, 10, 12),
    (125, 75): (8, 10),
    (150, 75): (9, 10, 12),
    (150, 90): (10, 12),
    (150, 100): (10, 12),
    (200, 100): (10, 12, 15),
    (200, 150): (12, 15),
}
_TEES = (  # welded from two flats: the web's height and thickness, then the flange's width and thickness
    (100, 6, 50, 8),
    (150, 6, 80, 8),
    (200, 8, 100, 10),
    (250, 8, 100, 12),
    (300, 8, 120, 12),
    (350, 10, 150, 12),
    (400, 10, 150, 15),
    (500, 10, 200, 15),
    (600, 12, 200, 20),
    (800, 12, 250, 20),
    (1000, 15, 300, 25),
)

CATALOGUES = {
    "flat bars": [f"FB {height}x{web}" for height, webs in _FLAT_BARS.items() for web in webs],
    "bulb flats": [f"HP {height}x{web}" for height, webs in _BULB_FLATS.items() for web in webs],
    "angles": [f"L {height}x{width}x{gauge}" for (height, width), gauges in _ANGLES.items() for gauge in gauges],
    "tees": ["T {}x{}+{}x{}".format(*sizes) for sizes in _TEES],
}


def nearest_names(name: str, further: Iterable[str] = ()) -> str:
    """Lists the catalogued sections and further names that are most like this one."""
    known = {each.casefold(): each for each in (*(own for names in CATALOGUES.values() for own in names), *further)}
    return ", ".join(f'"{known[each]}"' for each in get_close_matches(name.casefold(), known, cutoff=0.4))
