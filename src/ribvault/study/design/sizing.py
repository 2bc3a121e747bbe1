"""Defines the sizing variables: the core's thickness, and its plies' angles."""

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.study.config.design_tables import Sizing
from ribvault.study.design.base import FieldBlock
from ribvault.study.design.schedule import Stage
from ribvault.study.design.symmetry import Symmetry
from ribvault.study.errors import SettingError
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.wall import Fields


class Thicknesses(FieldBlock):
    """The variables are logarithms, since a thickness may change many times over."""

    first_step = 0.5

    def __init__(self, settings: Sizing, fe_model: FEModel, symmetry: Symmetry, bays: Indices | None = None) -> None:
        """`bays` numbers the elements by their bay. Without it, sizing by bay gives each face one thickness."""
        self._core, self._sized = fe_model.wall.core, np.flatnonzero(fe_model.wall.cored)
        self._sized = np.intersect1d(self._sized, fe_model.select(settings.at, "sizing.at").elements)
        owners = _owners(settings, fe_model, symmetry, self._sized, bays)
        self._variable = np.unique(owners, return_inverse=True)[1]
        self._gauges = np.unique(settings.choices or settings.bounds or ())
        self.lower, self.upper = (
            np.full(self._variable.max(initial=-1) + 1, np.log(self._gauges[end])) for end in (0, -1)
        )
        self.choices = np.log(self._gauges) if settings.choices else None

    @property
    def variable_of_elements(self) -> Indices:
        """Returns the index of each element's variable, or -1 if it is not sized."""
        variables = np.full(len(self._core), -1)
        variables[self._sized] = self._variable
        return variables

    def on_gauges(self, x: Array, round_down: bool) -> Array:
        """Rounds each thickness to a stock gauge, if there are any."""
        if self.choices is None:
            return x
        slack = 1e-6  # a stored design has single precision
        index = np.searchsorted(self.choices, x + slack) - 1 if round_down else np.searchsorted(self.choices, x - slack)
        return self.choices[np.clip(index, 0, len(self.choices) - 1)]

    def start(self, stage: Stage) -> Array:
        return self.adopt({})

    def adopt(self, fields: Fields) -> Array:
        logarithms = np.log(np.clip(fields.get("core", self._core)[self._sized], self._gauges[0], self._gauges[-1]))
        return np.clip(np.bincount(self._variable, logarithms) / np.bincount(self._variable), self.lower, self.upper)

    def fields(self, x: Array, stage: Stage) -> Fields:
        # A thickness on a gauge or a bound is that number exactly, not the exponential of its logarithm.
        nearest = self._gauges[np.abs(x[:, None] - np.log(self._gauges)).argmin(axis=1)]
        core = self._core.copy()
        core[self._sized] = np.where(np.abs(np.log(nearest) - x) < 1e-12, nearest, np.exp(x))[self._variable]
        return {"core": core}

    def gradient(self, x: Array, stage: Stage, for_fields: Fields) -> Array:
        return np.exp(x) * np.bincount(self._variable, for_fields["core"][self._sized])


def _owners(settings: Sizing, fe_model: FEModel, symmetry: Symmetry, sized: Indices, bays: Indices | None) -> Indices:
    """Returns a number for each sized element, which it shares with all those of the same thickness."""
    if settings.per == "element":
        owners = symmetry.representatives(fe_model.start_shell.centres)[sized]
    elif bays is not None:
        owners = bays[sized]
    else:
        owners = fe_model.mesh.face[sized]
    for index, place in enumerate(settings.group_places):
        key = f"sizing.groups.{index}"
        members = np.isin(sized, fe_model.select(place, key).elements)
        if not members.any():
            raise SettingError(key, "nothing here is sized. Give faces or ranges within sizing.at.")
        if (earlier := owners[members].min()) < 0:
            raise SettingError(key, f"this overlaps sizing.groups.{-1 - earlier}. Join the two, or keep them apart.")
        owners[members] = -1 - index
    return owners


class Angles(FieldBlock):
    """The variables are in degrees, one for each named angle of a laminate, or of each of its faces."""

    first_step = 30.0

    def __init__(self, fe_model: FEModel) -> None:
        self._start_fields = {name: values for name, values in fe_model.wall.fields.items() if name.startswith("angle")}
        self.labels, self._targets, limits = [], [], []
        for number, stack in enumerate(fe_model.wall.stacks):
            faces = np.array(fe_model.geometry.face_numbers)[fe_model.mesh.face[stack.elements]] * (
                stack.settings.per == "face"
            )
            for face in np.unique(faces).tolist():
                for index, name in enumerate(stack.settings.variables):
                    self.labels.append({"laminate": number, "face": face or None, "variable": name})
                    self._targets.append((f"angle{index}", stack.elements[faces == face]))
                    limits.append(stack.settings.bounds)
        self.lower, self.upper = np.array(limits).T

    def values(self, fields: Fields) -> Array:
        return np.array([fields[name][elements[0]] for name, elements in self._targets])

    def start(self, stage: Stage) -> Array:
        return self.adopt({})

    def adopt(self, fields: Fields) -> Array:
        return self.values(self._start_fields | fields)

    def fields(self, x: Array, stage: Stage) -> Fields:
        fields = {name: values.copy() for name, values in self._start_fields.items()}
        for angle, (name, elements) in zip(x, self._targets):
            fields[name][elements] = angle
        return fields

    def gradient(self, x: Array, stage: Stage, for_fields: Fields) -> Array:
        return np.array([for_fields[name][elements].sum() for name, elements in self._targets])
