"""Runs a deck of ours in CalculiX, and reads what it prints."""

import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ribvault.arrays import Array
from ribvault.study.errors import StudyError

_LOAD_SCALE = re.compile(r"^\*\* LOAD SCALE (\S+)", re.MULTILINE)
_LOAD_FACTOR = re.compile(r"^\*\* LOAD FACTOR (\S+)", re.MULTILINE)
_ROWS = r"((?:[ \t]*\d+(?:[ \t]+[-+.\dE]+)+[ \t]*\n)+)"
_SNAP = 2.0  # the growth of displacement per load, within one increment, that marks a jump


class CalculixError(RuntimeError):
    """CalculiX stopped without answers."""


@dataclass(frozen=True, eq=False)
class Answers:
    displacements: list[dict[int, Array]]  # of each static step, by the node's index
    probes: list[list[Array]]  # of each probe, in each static step
    frequencies: Array
    buckling_factors: Array  # the positive ones of all cases together, sorted, for the loads as they are
    load_factors: list[float]  # of the steps with large deflection, which are the last static ones
    lacks_imperfection: bool  # so those steps are not our paths
    buckling_ratio: float | None  # of the lowest factor that the deck's steps should give to ours; None without any
    notes: list[str]  # on what the deck cannot hold
    no_motion: float = 0.0  # the displacement below which there is only round-off
    unbounded: tuple[int, ...] = ()  # the nodes that a point force moves without bound
    ours_elsewhere: float = 0.0  # our largest displacement of the other nodes

    @property
    def max_displacements(self) -> list[float]:
        return [float(np.linalg.norm(list(step.values()), axis=1).max()) for step in self.displacements]

    def largest_elsewhere(self, steps: int) -> float:
        """Returns the largest displacement in the first so many steps, without the unbounded nodes."""
        moves = [
            move for step in self.displacements[:steps] for node, move in step.items() if node not in self.unbounded
        ]
        return float(np.linalg.norm(moves, axis=1).max())


def _tables(heading: str, printed: str) -> list[Array]:
    """Returns the rows of numbers that first follow each occurrence of a heading."""
    found = re.findall(heading + r"[^\n]*\n(?:[^\n]*\n)*?" + _ROWS, printed)
    # Fortran drops the E of an exponent with three digits.
    return [np.loadtxt(re.sub(r"(?<=\d)(?=[-+]\d{3})", "E", rows).splitlines(), ndmin=2) for rows in found]


def _stated(label: str, deck: str) -> list[float]:
    """Returns the numbers of the deck's comments with this label."""
    return [float(number) for number in re.findall(rf"^\*\* {label} (\S+)", deck, re.MULTILINE)]


def read_answers(deck: str, printed: str) -> Answers:
    """`printed` is the .dat file."""
    steps = _tables(r"displacements \(vx,vy,vz\) for set NALL ", printed)
    probes = [
        [rows[0, 1:] for rows in _tables(rf"displacements \(vx,vy,vz\) for set {name} ", printed)]
        for name in re.findall(r"^\*NSET, NSET=(PROBE\d+)", deck, re.MULTILINE)
    ]
    frequencies = [rows[:, 3] for rows in _tables("E I G E N V A L U E   O U T P U T", printed)]
    rigid_modes = map(int, _stated("RIGID MODES", deck))  # of each family
    buckling = zip(_LOAD_SCALE.findall(deck), _tables("B U C K L I N G   F A C T O R", printed))
    factors = np.concatenate([np.zeros(0), *(float(scale) * rows[:, 1] for scale, rows in buckling)])
    return Answers(
        [dict(zip((rows[:, 0].astype(int) - 1).tolist(), rows[:, 1:])) for rows in steps],
        probes,
        np.sort(np.concatenate([np.zeros(0), *(own[rigid:] for own, rigid in zip(frequencies, rigid_modes))])),
        np.sort(factors[factors > 0]),
        [float(factor) for factor in _LOAD_FACTOR.findall(deck)],
        "\n** WITHOUT THE IMPERFECTION" in deck,
        next(iter(_stated("BUCKLING RATIO", deck)), None),
        re.findall(r"^\*\* NOTE (.*)", deck, re.MULTILINE),
        max(_stated("NO MOTION", deck), default=0.0),
        tuple(int(number) - 1 for number in _stated("UNBOUNDED NODE", deck)),
        max(_stated("ELSEWHERE", deck), default=0.0),
    )


def _run(deck: Path, program: str) -> tuple[str, str | None]:
    """Returns what CalculiX printed, and why it stopped early. Its files go to a temporary folder."""
    if not (found := shutil.which(program)):
        raise StudyError(
            f"there is no program {program!r} on the path. Install CalculiX (on Debian and Ubuntu, the package "
            "calculix-ccx), or name its program with --ccx."
        )
    with tempfile.TemporaryDirectory(prefix="ribvault-ccx-") as scratch:
        shutil.copy(deck, Path(scratch, "model.inp"))
        command = [str(Path(found).absolute()), "model"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace", check=False)
        output = Path(scratch, "model.dat")
        printed = output.read_text(errors="replace") if output.exists() else ""
    if complaint := re.search(r"\*ERROR.*(?:\n {3,}\S.*)*", done.stdout):
        return printed, " ".join(complaint[0].split())
    return printed, f"it ended with status {done.returncode}" if done.returncode or not printed else None


def run_calculix(deck: Path, program: str = "ccx") -> Answers:
    printed, fault = _run(deck, program)
    if fault:
        raise CalculixError(f"{deck}: CalculiX could not solve this deck: {fault}")
    return read_answers(deck.read_text(errors="replace"), printed)


def run_collapse(deck: Path, program: str = "ccx") -> tuple[Array, Array]:
    """Returns the load factor and the largest displacement at each increment that CalculiX could solve."""
    (printed, fault), text = _run(deck, program), deck.read_text(errors="replace")
    times = np.array(re.findall(r"for set NALL and time\s+(\S+)", printed), dtype=float)
    if not len(times):
        raise CalculixError(f"{deck}: CalculiX could not solve this deck: {fault}")
    *preloads, last = map(float, _LOAD_FACTOR.findall(text))
    return last * (times - len(preloads)), np.array(read_answers(text, printed).max_displacements)


def collapse_factor(deck: Path, program: str = "ccx") -> float:
    """Under load control, CalculiX either stops at a limit point, or jumps to a far state and goes on from there."""
    factors, displacements = run_collapse(deck, program)
    flexibility = displacements / factors
    jumps = np.flatnonzero(flexibility[1:] > _SNAP * flexibility[:-1])
    return float(factors[jumps[0] if len(jumps) else -1])


def factor_at_deflection(deck: Path, deflection: float, program: str = "ccx") -> float:
    """Returns the load factor at which the largest displacement is this one, or the last that CalculiX could solve."""
    factors, displacements = run_collapse(deck, program)
    return float(np.interp(deflection, np.maximum.accumulate(displacements), factors))
