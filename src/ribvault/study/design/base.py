"""Design variables come in blocks. Each block in turn changes the nodes of the mesh, or the fields of its wall."""

from dataclasses import dataclass, field, replace

import numpy as np

from ribvault.arrays import Array
from ribvault.study.design.schedule import Stage
from ribvault.study.model.wall import Fields


@dataclass(frozen=True, eq=False)
class Design:
    """Holds the nodes and fields that the variables decide. A response's derivatives have this form too."""

    nodes: Array  # (nodes, 3)
    fields: Fields = field(default_factory=dict)  # those of the wall that differ from the study's own
    erosion: Array | float = 1.0  # see `Wall`


class VariableBlock:
    """Every `x` here is the block's own part of the variables, of shape (count,)."""

    lower: Array
    upper: Array
    first_step: float  # that an optimiser may sensibly take
    moves_nodes = False
    choices: Array | None = None  # the only values that a finished design may have

    @property
    def count(self) -> int:
        return len(self.lower)

    @property
    def reach(self) -> Array:
        """Returns how far each variable can sensibly move."""
        return self.upper - self.lower

    def start(self, stage: Stage) -> Array:
        raise NotImplementedError

    def random_start(self, stage: Stage, random: np.random.Generator) -> Array:
        return random.uniform(self.lower, self.upper)

    def adopt(self, fields: Fields) -> Array | None:
        """Returns the variables that come nearest to another design's fields, if it has them."""
        return None

    def move(self, stage: Stage) -> Array:
        """Returns the largest step of each variable."""
        return np.full(self.count, self.first_step / 2)

    def apply(self, x: Array, stage: Stage, design: Design) -> Design:
        """Returns the design of the earlier blocks, changed by this one."""
        raise NotImplementedError

    def pullback(self, x: Array, stage: Stage, design: Design, derivative: Design) -> tuple[Array, Design]:
        """Turns a derivative for the result of `apply` into those for its arguments, `x` and `design`."""
        raise NotImplementedError


class FieldBlock(VariableBlock):
    """This block only sets fields of the wall."""

    def fields(self, x: Array, stage: Stage) -> Fields:
        """Returns each field with a value for every element."""
        raise NotImplementedError

    def gradient(self, x: Array, stage: Stage, for_fields: Fields) -> Array:
        """Returns a response's gradient for x, from its derivatives for the fields."""
        raise NotImplementedError

    def apply(self, x: Array, stage: Stage, design: Design) -> Design:
        return replace(design, fields=design.fields | self.fields(x, stage))

    def pullback(self, x: Array, stage: Stage, design: Design, derivative: Design) -> tuple[Array, Design]:
        depends_on_wall = any(values.any() for values in derivative.fields.values())
        return self.gradient(x, stage, derivative.fields) if depends_on_wall else np.zeros(self.count), derivative


class DistributedBlock(VariableBlock):
    """This block has a variable at every place of the shell, which the stages drive towards one of its bounds.

    Its design must be made crisp before it is delivered, and some of its variables never come to rest.
    """
