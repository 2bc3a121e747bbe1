"""Times the reading of large Nastran decks, each in a process of its own.

python benchmarks/files/nastran_reading.py
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests" / "support"))

from nastran_decks import ROOT, WALL, deck_text, fixed, large, plate

FORMS = {"small": fixed, "large": large}


def write(path: Path, side: int, form: str) -> None:
    """A wavy plate, so that no two points share their height, with a pressure card on each element."""
    rng, cards = np.random.default_rng(0), []
    for card in plate(side, side, length=side, width=side):
        if card[0] == "GRID":
            cards.append((*card[:5], round(rng.uniform(0.1, 0.2), 6)))
        else:
            cards += [card, ("PLOAD4", 2, card[1], round(rng.uniform(1, 2), 5))]
    path.write_text(deck_text([*cards, *WALL, *ROOT], form=FORMS[form]))


def read(path: Path) -> tuple[int, float, float]:
    """From the file to the model that a study takes: its elements, the CPU seconds, and the peak memory in GB."""
    from ribvault.study.nastran.source import deck_geometry, read_deck_source

    started = time.process_time()
    geometry = deck_geometry(read_deck_source(path), "m")
    seconds = time.process_time() - started
    return len(geometry.mesh.elements), seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    print("| Elements | Fields | MB | CPU seconds | Peak GB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "deck.bdf")
        for side, form in ((158, "small"), (500, "small"), (500, "large")):
            with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
                pool.submit(write, path, side, form).result()
                elements, seconds, memory = pool.submit(read, path).result()
            print(
                f"| {elements:,} | {form} | {path.stat().st_size / 1e6:.0f} | {seconds:.2f} | {memory:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
