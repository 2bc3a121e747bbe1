"""What the DXF drawings share: their unit, their layers, and text that stays text."""

from pathlib import Path

import ezdxf
import numpy as np
from ezdxf.entities.lwpolyline import LWPolyline
from ezdxf.enums import InsertUnits, TextEntityAlignment
from ezdxf.zoom import window

from ribvault.arrays import Array

_UNITS = {
    "mm": InsertUnits.Millimeters,
    "cm": InsertUnits.Centimeters,
    "m": InsertUnits.Meters,
    "in": InsertUnits.Inches,
    "ft": InsertUnits.Feet,
}
LETTER_WIDTH = 0.85  # of a text's height, on average
APPLICATION = "RIBVAULT"  # under which an outline carries its data


class DxfDrawing:
    """A drawing at full size, in the study's unit."""

    def __init__(self, unit: str, layers: dict[str, int]) -> None:
        """`layers` has each layer's colour, by AutoCAD's index."""
        self._document = ezdxf.filemanagement.new("R2010", units=_UNITS[unit])
        self._document.appids.add(APPLICATION)
        for name, colour in layers.items():
            self._document.layers.add(name, color=colour)
        self._space, self._drawn = self._document.modelspace(), [np.zeros((1, 2))]

    def line(self, points: Array, layer: str, closed: bool = False) -> LWPolyline:
        self._drawn.append(points)
        return self._space.add_lwpolyline(points.tolist(), close=closed, dxfattribs={"layer": layer})

    def circle(self, centre: Array, radius: float, layer: str) -> None:
        self._space.add_circle(centre.tolist(), radius, dxfattribs={"layer": layer})

    def text(self, words: str, place: Array, height: float, layer: str, angle: float | None = None) -> None:
        """Starts at the place or, with an angle in degrees, is centred on it."""
        text = self._space.add_text(_plain(words), height=height, rotation=angle or 0.0, dxfattribs={"layer": layer})
        align = TextEntityAlignment.LEFT if angle is None else TextEntityAlignment.MIDDLE_CENTER
        text.set_placement(place.tolist(), align=align)
        self._drawn.append(place + height * np.array([[0, 0], [LETTER_WIDTH * len(words) * (angle is None), 1]]))

    def save(self, path: Path) -> None:
        drawn = np.vstack(self._drawn)
        window(self._space, drawn.min(axis=0).tolist(), drawn.max(axis=0).tolist())
        self._document.saveas(path)


def _plain(words: str) -> str:
    """Escapes what a DXF text would take for codes: %%d, %<field>%, ^J and \\U+00B0."""
    words = " ".join(words.split()).replace("\\", "\\U+005C").replace("^", "^ ")
    return words.replace("%", "%%%") if "%%" in words or "%<" in words else words
