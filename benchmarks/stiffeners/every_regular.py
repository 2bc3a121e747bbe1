"""Tries every count, section and gauge of the square patterns that is cheaper than a finished run's design.

    python benchmarks/stiffeners/every_regular.py STUDY RESULT_FOLDER

Of the gauges that go with some bars, only the thickest is tried that is cheap enough.
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from ribvault.arrays import Array
from ribvault.running.job import Job
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.finishing import final_cutout, final_problem
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.stiffeners.ribs.search.starts import pattern_layout
from ribvault.stiffeners.ribs.search.stock.groups import groups_of
from ribvault.stiffeners.ribs.search.stock.model import PROBES
from ribvault.stiffeners.ribs.search.stock.sizing import StockSizing
from ribvault.stiffeners.ribs.seeds.patterns import Pattern
from ribvault.study.formulation.constraints import HOLDS


def cheaper_choices(context: RibContext, pattern: Pattern, cost: float) -> Iterator[tuple[float, bool]]:
    """Yields the cost of each choice of bars and gauge that undercuts `cost`, and whether it holds."""
    design = context.start_design()
    if not (layout := pattern_layout(context, pattern, design, Layout())):
        return
    cutout = final_cutout(context, layout, design)

    def pose(sized: Layout, design: Array) -> RibbedProblem:
        return final_problem(context, cutout.resized(sized), design, moves_shape=False, scalings=PROBES)

    sizing = StockSizing(context, layout, groups_of(context, layout, by_family=True), design, pose, {})
    options, first = sizing.options, sizing.analyse(sizing.start, with_modes=False)
    *of_bars, of_gauges = (np.flatnonzero(options.group == group) for group in np.unique(options.group))
    per_volume = context.study.cost.per_mass * context.study.material.density
    area = context.skin.fe_model.initial_area

    def volume(choice: Array) -> float:
        return sizing.layout_of(choice).volume(options.sides) + area * np.exp(options.gauges_of(choice)[0])

    for bars in product(*of_bars):
        choices = [np.array([*bars, gauge]) for gauge in of_gauges]
        cheap = [
            each for each in choices if first.objective + per_volume * (volume(each) - volume(first.choice)) < cost
        ]
        if cheap and options.count_of_sections(cheap[-1]) <= (options.most_sections or np.inf):
            point = sizing.analyse(cheap[-1], with_modes=False)
            if sizing.usage(point) <= HOLDS:
                point = sizing.analyse(cheap[-1], with_modes=True)
            if sizing.usage(point) <= HOLDS:
                check = sizing.new_check(point)
                while not check.is_done:
                    sizing.advance(check, point)
            yield point.objective, sizing.usage(point) <= HOLDS


def main(study: Path, out: Path) -> None:
    cost = json.loads((out / "summary.json").read_text())["crisp"]["cost"]["total"]
    tried, holding = 0, []
    with tempfile.TemporaryDirectory() as scratch, Job(study, Path(scratch) / "out", live_reports=False) as job:
        context = job.optimisation.stiffening.context
        most_along, most_across = (context.chart.extent / context.least_spacing).astype(int).tolist()
        for along in range(1, most_along + 1):
            for across in range(1 + (along == 1), most_across + 1):
                weave = "along" if along == 1 else "across" if across == 1 else "square"
                pattern = Pattern(weave, (along, across))
                if not (found := list(cheaper_choices(context, pattern, 0.999 * cost))):
                    break  # more ribs cost more
                tried += len(found)
                holding += [f"{pattern}: {own:.5g}" for own, holds in found if holds and own < cost]
    print(f"{study.stem}: {len(holding)} of {tried} designs that are cheaper than {cost:.5g} hold.", *holding)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
