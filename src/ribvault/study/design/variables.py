"""Joins all the variables of a problem in one vector, and maps that to a design."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ribvault.arrays import Array
from ribvault.study.design.base import Design, DistributedBlock, VariableBlock
from ribvault.study.design.schedule import LAST_STAGE, STAGES, Stage
from ribvault.study.design.shape import ShapeVariables
from ribvault.study.design.sizing import Thicknesses
from ribvault.study.model.wall import Fields

Block = TypeVar("Block", bound=VariableBlock)


class Variables:
    """The blocks change `origin` in turn. The shape comes first, and a distributed block last."""

    def __init__(self, origin: Design, blocks: Sequence[VariableBlock], first: Array | None = None) -> None:
        """`first` replaces the blocks' own start."""
        self.origin, self._first = origin, first
        ends = np.cumsum([0, *(block.count for block in blocks)]).tolist()
        self.blocks = [(block, slice(start, stop)) for block, start, stop in zip(blocks, ends, ends[1:])]
        self.count: int = ends[-1]
        self.bounds = self.each(lambda block: block.lower), self.each(lambda block: block.upper)
        self.moves_nodes = self.each(lambda block: block.moves_nodes) > 0
        self.shape, self.sizes = self.find(ShapeVariables), self.find(Thicknesses)
        self.distributed = self.find(DistributedBlock)
        self.of_shape = slice(0, self.shape.count if self.shape else 0)
        self.of_sizes, self.of_distributed = self.part_of(self.sizes), self.part_of(self.distributed)

    def find(self, kind: type[Block]) -> Block | None:
        return next((block for block, _ in self.blocks if isinstance(block, kind)), None)

    def part_of(self, wanted: VariableBlock | None) -> slice:
        """Returns where a block's variables are in x, or an empty slice at its end for None."""
        return next((part for block, part in self.blocks if block is wanted), slice(self.count, self.count))

    def each(self, of_block: Callable[[VariableBlock], Array | float]) -> Array:
        """Returns a vector like x, from a value or an array for each block."""
        parts = [np.broadcast_to(of_block(block), block.count) for block, _ in self.blocks]
        return np.concatenate([np.zeros(0), *parts])

    def start(self, stage: Stage, seed: int = 0) -> Array:
        """Returns the study's own first design, or a random one for any other seed than 0."""
        if self._first is not None:
            return self._first.copy()
        random = np.random.default_rng(seed)
        return self.each(lambda block: block.random_start(stage, random) if seed else block.start(stage))

    def adopting(self, x: Array, fields: Fields) -> Array:
        """Returns x with the variables that come nearest to another design's fields."""
        x = x.copy()
        for block, part in self.blocks:
            if (adopted := block.adopt(fields)) is not None:
                x[part] = np.clip(adopted, block.lower, block.upper)
        return x

    def steps(self, x: Array, stage: Stage) -> list[Design]:
        """Returns the design before each block, and the one after the last."""
        designs = [self.origin]
        for block, part in self.blocks:
            designs.append(block.apply(x[part], stage, designs[-1]))
        return designs

    def design(self, x: Array, stage: Stage = STAGES[LAST_STAGE]) -> Design:
        return self.steps(x, stage)[-1]

    def gradient(self, x: Array, stage: Stage, steps: list[Design], derivative: Design) -> Array:
        """Turns a response's derivative for the design into one for x."""
        gradient = np.zeros(self.count)
        for (block, part), before in zip(reversed(self.blocks), reversed(steps[:-1])):
            gradient[part], derivative = block.pullback(x[part], stage, before, derivative)
        return gradient
