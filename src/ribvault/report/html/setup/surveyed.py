"""A CAD file's faces, and a solid's mid-surface, each with what `inspect` tells of it."""

from dataclasses import dataclass
from typing import Any

from ribvault.cad.errors import CadError
from ribvault.cad.geometry.model import Model
from ribvault.cad.midsurface.extraction import find_midsurface
from ribvault.cad.topology.inspection import survey


@dataclass(frozen=True, eq=False)
class Surveyed:
    model: Model
    found: dict[str, Any]  # its survey


@dataclass(frozen=True, eq=False)
class SurveyedCad:
    shell: Surveyed  # the faces that a study's selectors refer to
    solid: Surveyed | None = None  # of which those are the mid-surface

    @classmethod
    def of(cls, model: Model, name: str, midsurface: bool | None) -> "SurveyedCad":
        """With `midsurface` None, a solid gets one if it can. Errors call the file `name`."""
        own = Surveyed(model, survey(model))
        if not (midsurface or (midsurface is None and model.solids)):
            return cls(own)
        try:
            middle = find_midsurface(model, name)
        except CadError as error:
            if midsurface:
                raise
            own.found["warnings"].append(str(error))
            return cls(own)
        return cls(Surveyed(middle.model, middle.survey()), own)

    @property
    def warnings(self) -> list[str]:
        parts = (part for part in (self.solid, self.shell) if part)
        return list(dict.fromkeys(warning for part in parts for warning in part.found["warnings"]))
