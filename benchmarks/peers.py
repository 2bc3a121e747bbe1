"""A whole iteration on the roof, beside one CalculiX analysis and JaxSSO's value and gradient."""

import argparse
import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from common import measure, median_seconds, write_roof
from jaxsso_call import call_jaxsso, model_of

from ribvault.fem.jit.threads import thread_count
from ribvault.running.job import Job


def calculix_seconds(study: Path, folder: Path) -> float:
    """For our own deck of the start design, on as many cores as we use, printing a single node's motion."""
    measure("analyse", study, "--direct", "--out", folder)
    deck = re.sub(r"^\*(NODE PRINT|NODE FILE|EL FILE).*\n.*\n", "", (folder / "model.inp").read_text(), flags=re.M)
    deck = deck.replace("*BOUNDARY", "*NSET, NSET=ONE\n1\n*BOUNDARY")
    (folder / "bare.inp").write_text(deck.replace("*END STEP", "*NODE PRINT, NSET=ONE\nU\n*END STEP"))
    environment = os.environ | {"OMP_NUM_THREADS": str(thread_count())}
    seconds = median_seconds(
        lambda: subprocess.run(["ccx", "bare"], cwd=folder, env=environment, capture_output=True, check=True), 3
    )
    assert "displacements" in (folder / "bare.dat").read_text(), "CalculiX gave no result"
    return seconds


def jaxsso_seconds(study: Path, python: Path) -> float:
    """For the same start design, with respect to every node's height and every element's modulus."""
    job = Job(study, resume=False)
    problem, state = job.problem, job.optimisation.stiffening.baseline(None).state
    result = call_jaxsso(
        python,
        "gradient",
        **model_of(state),
        section=[np.mean(state.thickness), problem.study.material.E, problem.study.material.nu],
    )
    print(f"Strain energy of the start   {state.figures()['strain_energy']:.5g}, and {result['energy']:.5g} by JaxSSO")
    return float(result["seconds"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("divisions", type=int, nargs="?", default=100, help="elements along each side")
    parser.add_argument("--peer-python", type=Path, help="an interpreter with jaxsso and jax")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        study = write_roof(folder, options.divisions)
        ours = measure("run", study, "--direct", "--out", folder / "run").iteration
        peers = {"One CalculiX analysis": calculix_seconds(study, folder / "start")}
        if options.peer_python:
            peers["JaxSSO's value and gradient"] = jaxsso_seconds(study, options.peer_python)

    print(f"Our whole iteration          {ours:.3f} s at {options.divisions**2:,} elements")
    for name, seconds in peers.items():
        print(f"{name:29}{seconds:.3f} s, {seconds / ours:.1f} times ours")
