"""Our decks in other solvers, for the tests and the benchmarks."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from ribvault.export.calculix.comparison import side_by_side
from ribvault.export.calculix.results import run_calculix
from ribvault.export.inp import write_deck

needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")


def calculix_answers(outcome, folder):
    write_deck(folder / "model.inp", outcome, "study")
    return run_calculix(folder / "model.inp")


def differences(outcome, folder):
    """CalculiX's figures against ours, by name, as `ribvault verify` gives them."""
    figures = outcome.figures.get("fine") if outcome.history else outcome.figures["initial"]
    compared = side_by_side(figures or outcome.figures["crisp"], calculix_answers(outcome, folder))
    return {figure.name: figure.difference for figure in compared}


def assert_calculix_agrees(outcome, folder, within=0.03):
    found = differences(outcome, folder)
    assert found == pytest.approx(dict.fromkeys(found, 0), abs=within), found
    return found


# pyNastran needs an older numpy, so it lives in an environment of its own.
# A program that a variable names must work: if it is missing, its tests fail.
PYNASTRAN = os.environ.get("RIBVAULT_PYNASTRAN")
MYSTRAN = os.environ.get("RIBVAULT_MYSTRAN") or shutil.which("mystran")
needs_pynastran = pytest.mark.skipif(not PYNASTRAN, reason="set RIBVAULT_PYNASTRAN to a Python that has pyNastran")
needs_mystran = pytest.mark.skipif(not MYSTRAN, reason="needs mystran on the path, or named by RIBVAULT_MYSTRAN")


def pynastran_reading(deck, *options):
    command = [PYNASTRAN, "-I", Path(__file__).with_name("pynastran_reading.py"), deck, *options]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-2000:]
    return json.loads(done.stdout.splitlines()[-1])


def mystran_answers(deck):
    """The largest displacement of the first subcase, and the lowest buckling factor or else 0."""
    subprocess.run([MYSTRAN, deck.name], cwd=deck.parent, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    printed = deck.with_suffix(".F06").read_text(errors="replace")
    assert "*ERROR" not in printed, printed[printed.find("*ERROR") :][:500]
    rows = printed.partition("D I S P L A C E M E N T S")[2].partition("MAX*")[0]
    moves = np.array(re.findall(r"^ +\d+ +\d+ +(\S+) +(\S+) +(\S+) ", rows, re.MULTILINE), dtype=float)
    factor = re.search(r"^ +1 +\d+ +(\S+)", printed.partition("buckling load factors")[2], re.MULTILINE)
    return float(np.linalg.norm(moves, axis=1).max()), float(factor[1]) if factor else 0.0
