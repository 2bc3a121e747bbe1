"""A genetic algorithm whose discrete values are drawn again and again around the best designs, until their spread
has closed. After the stochastic adaptive discretisation of Rahmani and Afshar's paper (in Persian) on continuous
optimisation with a genetic algorithm.

As in the paper, several sets of values are searched independently. Here a set is drawn again in every generation,
and around its own best designs: the mean of designs in different valleys lies on a ridge.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ribvault.arrays import Array
from ribvault.optim.core.base import UnsuitableMethod
from ribvault.optim.core.evaluation import Memory

MOST_VARIABLES = 50
_CHILDREN_PER_SET = 20


@dataclass(frozen=True, eq=False)
class Genetic:
    """The caller evaluates each generation, from `first` and then from `next`."""

    lower: Array
    upper: Array
    seed: int = 0
    population: int = 100  # designs in a generation
    choices: Sequence[Array | None] | None = None  # each variable's allowed values; None where it is continuous
    sets: int = 5  # at most; a small population feeds fewer
    mutation: float = 0.02
    tolerance: float = 1e-5  # the spread at which a set has closed, in variable ranges

    def __post_init__(self) -> None:
        if len(self.lower) > MOST_VARIABLES:
            raise UnsuitableMethod(
                f"The genetic algorithm can search at most {MOST_VARIABLES} variables, not {len(self.lower)}. "
                "Use fewer, or a gradient method such as mma."
            )
        if not np.isfinite(self.upper - self.lower).all():
            raise UnsuitableMethod("The genetic algorithm needs finite bounds. Give them, or use sqp.")
        if self.population < 2 or self.sets < 1:
            raise ValueError("The genetic algorithm needs a population of at least 2, and at least one set.")
        if self.choices is not None and len(self.choices) != len(self.lower):
            raise ValueError(f"There are {len(self.lower)} variables, but choices for {len(self.choices)}.")

    def first(self, x0: Array) -> tuple[Array, Memory]:
        """Returns the start design, then designs from all over the bounds.

        The memory has the generation's "children" (population, variables), the set that each belongs to ("homes"),
        and each set's best designs so far, "survivors" (sets, kept, variables).
        """
        random, variables = np.random.default_rng([self.seed, 0]), len(self.lower)
        sets = np.clip(self.population // _CHILDREN_PER_SET, 1, self.sets)
        kept = 20 + 4 * variables
        children = self._allowed(np.vstack([x0, self._anywhere(random, self.population - 1)]))
        return children, {
            "generation": np.zeros(()),
            "children": children,
            "homes": np.arange(self.population, dtype=float) % sets,
            "survivors": self._anywhere(random, sets * kept).reshape(sets, kept, variables),
        }

    def next(self, values: Array, memory: Memory) -> tuple[Array, Memory]:
        """Returns the next generation, from the last one's rows of objective and constraints."""
        if np.isnan(values).any():
            culprit = memory["children"][np.isnan(values).any(axis=1)][0]
            raise FloatingPointError(f"The objective or a constraint is NaN at x = {culprit}.")
        memory = self._select(values, memory) | {"generation": np.array(memory["generation"] + 1)}
        random = np.random.default_rng([self.seed, int(memory["generation"])])
        closed = self._closed_sets(memory)
        owners = np.resize(np.flatnonzero(~closed | closed.all()), self.population)
        children = self._breed(random, memory["survivors"], owners)
        return children, memory | {"children": children, "homes": owners.astype(float)}

    def best(self, memory: Memory) -> tuple[Array, Array]:
        """Returns the best design so far, and its values."""
        winner = _ranking(memory["seen_values"][:, 0])[0]
        return memory["survivors"][winner, 0], memory["seen_values"][winner, 0]

    def has_closed(self, memory: Memory) -> bool:
        return "seen_values" in memory and bool(self._closed_sets(memory).all())

    def _closed_sets(self, memory: Memory) -> np.ndarray:
        survivors, objectives = memory["survivors"], memory["seen_values"][:, :, 0]
        gathered = (survivors.std(axis=1) <= self.tolerance * (self.upper - self.lower)).all(axis=1)
        # A variable with no effect never gathers. Then it is enough that no survivor is better than another.
        feasible = _violation(memory["seen_values"][:, -1]) == 0
        level = feasible & np.isclose(objectives[:, -1], objectives[:, 0], rtol=1e-3 * self.tolerance, atol=0.0)
        return np.isfinite(objectives).all(axis=1) & (gathered | level)

    def _select(self, values: Array, memory: Memory) -> Memory:
        """Keeps the best of each set's survivors and children, best first."""
        survivors = memory["survivors"].copy()
        sets, kept, _ = survivors.shape
        scores = memory.get("seen_values", np.full((sets, kept, values.shape[1]), np.inf)).copy()
        for number in range(sets):
            own = memory["homes"] == number
            designs, rows = (
                np.vstack([memory["children"][own], survivors[number]]),
                np.vstack([values[own], scores[number]]),
            )
            fittest = _ranking(rows)[:kept]
            survivors[number], scores[number] = designs[fittest], rows[fittest]
        return memory | {"survivors": survivors, "seen_values": scores}

    def _breed(self, random: np.random.Generator, survivors: Array, owners: np.ndarray) -> Array:
        count, (_, kept, variables) = len(owners), survivors.shape
        parent, centre, one, other = survivors[owners, random.integers(kept, size=(4, count))]
        # The gap between two survivors has the set's spread, and lies along the valley that they are in.
        drawn = centre + random.normal(0.7, 0.2, (count, 1)) * (one - other)
        drawn = np.where(drawn < self.lower, (centre + self.lower) / 2, drawn)
        drawn = np.where(drawn > self.upper, (centre + self.upper) / 2, drawn)
        # Half of the children are crossed with a parent; the others keep to the valley.
        inherited = (random.random((count, variables)) < 0.5) & (random.random((count, 1)) < 0.5)
        inherited[np.arange(count), random.integers(variables, size=count)] = False
        mutated = random.random((count, variables)) < self.mutation
        return self._allowed(np.where(mutated, self._anywhere(random, count), np.where(inherited, parent, drawn)))

    def _anywhere(self, random: np.random.Generator, count: int) -> Array:
        return self._allowed(random.uniform(self.lower, self.upper, (count, len(self.lower))))

    def _allowed(self, designs: Array) -> Array:
        designs = np.clip(designs, self.lower, self.upper)
        for variable, listed in enumerate(() if self.choices is None else self.choices):
            if listed is not None:
                allowed = allowed_values(listed, self.lower[variable], self.upper[variable])
                designs[:, variable] = allowed[np.abs(designs[:, variable, None] - allowed).argmin(axis=1)]
        return designs


def allowed_values(listed: Array, lower: float, upper: float) -> Array:
    """Returns a variable's choices within its bounds, in rising order."""
    values = np.unique(np.asarray(listed, dtype=float))
    values = values[(values >= lower) & (values <= upper)]
    if not len(values):
        raise ValueError(f"None of the choices {listed} lies within the bounds {lower} and {upper}.")
    return values


def _violation(values: Array) -> Array:
    return np.maximum(values[..., 1:], 0.0).sum(axis=-1)


def _ranking(values: Array) -> np.ndarray:
    """Ranks by violation, then by objective. Unlike a penalty, this needs no factor to suit the problem's units."""
    return np.lexsort((values[:, 0], _violation(values)))


def minimize_genetic(
    values: Callable[[Array], Array],
    lower: Array,
    upper: Array,
    x0: Array,
    options: Mapping[str, Any] | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
) -> OptimizeResult:
    """Minimises `values`, which maps a generation to its functions' rows. `options` has `maxiter` and the fields of
    `Genetic`. `callback` gets the best design after each generation, and may raise StopIteration."""
    settings = dict(options or {})
    most_generations = max(settings.pop("maxiter", 3000), 1)
    search = Genetic(lower, upper, **settings)
    designs, memory = search.first(x0)
    result = OptimizeResult(x=designs[0], fun=np.nan, maxcv=np.nan, nit=0, nfev=0, njev=0)

    def ended(status: int, message: str) -> OptimizeResult:
        return OptimizeResult(result, success=status == 0, status=status, message=message)

    for generation in range(1, most_generations + 1):
        rows = np.asarray(values(designs), dtype=float)
        result.update(nit=generation, nfev=result.nfev + len(designs))
        usable = np.isfinite(rows).all(axis=1, keepdims=True)
        if generation == 1 and not usable.any():
            return ended(3, f"A function is NaN or infinite at every first design, such as x = {designs[0]}.")
        designs, memory = search.next(np.where(usable, rows, np.inf), memory)  # the others rank last
        x, best = search.best(memory)
        result.update(x=x.copy(), fun=float(best[0]), maxcv=float(best[1:].max(initial=0.0)))
        try:
            if callback:
                callback(OptimizeResult(result))
        except StopIteration:
            return ended(99, "The callback stopped the search.")
        if search.has_closed(memory):
            if result.maxcv > 0:
                return ended(2, "The spread has closed, but no feasible design was found.")
            return ended(0, "The spread has closed.")
    return ended(1, f"The spread has not closed in {most_generations} generations.")
