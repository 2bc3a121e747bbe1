"""What `import ribvault` offers."""

import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import shapes
from geomdl import NURBS
from studies import ribvault as command
from studies import tables_of, write_study
from thin_parts import box

import ribvault
from ribvault.cad.io.geomdl_json import to_geomdl
from ribvault.running.listener import Listener


def test_a_study_runs_and_comes_back_as_arrays(tmp_path):
    study = write_study(tmp_path, shapes.holed_plate(), shape={"move": "z", "bounds": [-1, 1]})
    result = ribvault.run(str(study), tmp_path / "out", {"optimize.max_iterations": 3})
    crisp = result.summary["crisp"]
    assert result.elements.shape == (result.summary["elements"], 4)
    assert [result.nodes.min(axis=0), result.nodes.max(axis=0)] == pytest.approx(np.array(crisp["bounds"]))
    assert np.linalg.norm(result.node_fields["displacement"], axis=1).max() == pytest.approx(crisp["max_displacement"])
    assert result.element_fields["von_mises"].max() == pytest.approx(crisp["max_stress"])
    assert result.history["objective"][-1] == pytest.approx(crisp["strain_energy"])
    assert ribvault.load_result(tmp_path / "out").summary == result.summary

    start = ribvault.analyse(study, tmp_path / "out")
    assert (start.folder.name, start.history) == ("analysis", {})
    assert start.summary["initial"]["strain_energy"] == pytest.approx(result.history["objective"][0])


def test_bad_input_raises_the_offered_error(tmp_path):
    with pytest.raises(ribvault.StudyError, match=r"shell\.thickness"):
        ribvault.analyse(write_study(tmp_path, shapes.plate()), tmp_path, {"shell.thickness": -1})
    with pytest.raises(ribvault.StudyError, match="there are no results here"):
        ribvault.load_result(tmp_path)


def test_the_package_loads_nothing_until_asked_and_never_prefect():
    code = """
import sys, ribvault
assert "numpy" not in sys.modules
import ribvault.api.runs, ribvault.flows.launch
assert "prefect" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def in_memory(built, /, **tables):
    return tables_of({"geometry": {"file": built, "unit": "m"}} | tables)


def reaction(result):
    return result.summary["initial"]["reactions"]["default"][2]


def test_each_variant_of_a_study_in_python_has_its_own_folder_and_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = in_memory(to_geomdl(shapes.plate()), shape={"move": "z", "bounds": np.array([-1, 1])})
    tables |= {"mesh": {"divisions": (np.int64(4), 4)}, "analysis": {"fine_check": False}, "sizing": None}
    first = ribvault.run(tables, settings={"optimize.max_iterations": 2})
    study = ribvault.Study(**tables, optimize={"max_iterations": 3})
    notices = []
    monkeypatch.setattr(Listener, "notice", lambda _, text: notices.append(text))
    resumed = ribvault.run(study)
    assert (resumed.folder, resumed.summary["iterations"]) == (first.folder, 3)
    assert notices == ["Resuming after iteration 2."]
    assert first._repr_html_() is None and "srcdoc" in resumed._repr_html_()

    thicker = study.with_settings({"shell.thickness": np.float32(0.125)})
    assert (study.shell.thickness, thicker.shell.thickness) == (0.05, 0.125)
    assert ribvault.analyse(thicker).folder.parent == first.folder.parent == Path("runs")
    with pytest.raises(ribvault.StudyError, match=r"shell\.thickness was 0\.05"):
        ribvault.run(thicker, first.folder)
    # The saved file is the same study, so the command line takes the run up.
    assert "already finished" in command("run", study.save("saved/roof.toml"), "--direct", "--out", first.folder).err


def test_a_kernel_shape_is_in_the_studys_unit_and_always_gives_the_same_file(tmp_path):
    def slab():
        return box((0, 0, 0), (3, 2, 0.05))

    part = SimpleNamespace(wrapped=slab())  # as in build123d
    workplane = SimpleNamespace(vals=lambda: [SimpleNamespace(wrapped=slab())])  # as in CadQuery
    studies = [
        ribvault.Study(**in_memory(None, geometry={"file": shape, "unit": "m", "midsurface": True}, shell=None))
        for shape in (part, workplane)
    ]
    assert studies[0] == studies[1] == ribvault.Study.from_dict(studies[0].to_dict())
    assert reaction(ribvault.analyse(studies[0], tmp_path)) == pytest.approx(600)

    (tmp_path / "mine.step").write_text("my own")
    with pytest.raises(ribvault.StudyError, match="is kept"):
        studies[0].save(tmp_path / "mine.toml")


COMMENTED = """\
# A roof.
geometry = { file = "shell.json", unit = "m" } # from the architect
supports = [{ at = "boundary", fix = "Pinned" }]

[Material] # steel
e = 200e9 # in Pa
nu = 0.3

[shell]
thickness = 0.05 # a guess

[[loads]] # snow
area_force = [0, 0, -100]
"""


def test_a_loaded_study_is_saved_with_its_comments_and_finds_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write_study(tmp_path, shapes.plate())
    path.write_text(COMMENTED)
    study = ribvault.Study.load(path)
    assert study.save("same.toml").read_text() == COMMENTED

    loads = [*study.loads, {"at": {"point": [5, 5, 0]}, "force": [0, 0, -7]}]
    supports = [*study.supports, {"at": {"edge": 1}, "fix": ["x"]}]
    settings = {"material.E": 70e9, "loads": loads, "supports": supports, "mesh.size": 2.5, "geometry.faces": [1]}
    variant = study.with_settings(settings)
    saved = variant.save("elsewhere/variant.toml")
    assert re.findall("#.*", saved.read_text()) == re.findall("#.*", COMMENTED)
    assert ribvault.Study.load(saved) == variant != study
    assert reaction(ribvault.analyse(saved)) == pytest.approx(10_007)


def test_the_ribs_of_a_result_have_their_paths(tmp_path):
    lines = [{"at": {"y": 10}}, {"at": {"x": 0}}]
    ribs = {"profile": "blade", "height": 0.4, "thickness": 0.05, "layout": "given", "lines": lines}
    tables = in_memory(to_geomdl(shapes.vault()), stiffeners=ribs, mesh={"divisions": [8, 8]})
    arch, ridge = ribvault.analyse(tables, tmp_path).ribs
    assert (arch.section, arch.height, arch.thickness) == ("blade", pytest.approx(0.4), 0.05)
    assert np.hypot(arch.path[:, 0], arch.path[:, 2]) == pytest.approx(5, rel=1e-2) and len(arch.path) > 8
    assert np.sort(ridge.path, axis=0) == pytest.approx(np.array([[0, 0, 5], [0, 20, 5]]), abs=1e-6)
    assert sorted([arch.pieces, ridge.pieces]) == [1, 2]


@pytest.mark.parametrize(
    "tables, message",
    [
        ({"materail": {}}, "materail: unknown key. Did you mean 'material'"),
        ({"shell": {"thickness": object()}}, r"shell\.thickness: a object cannot"),
        ({"geometry": "shell.json"}, "give its unit too"),
        ({"geometry": {"file": 3.5, "unit": "m"}}, "a float is no geometry"),
        ({"geometry": {"file": NURBS.Surface(), "unit": "m"}}, "incomplete"),
        ({"name": "../roof"}, "cannot name a folder"),
    ],
)
def test_a_bad_study_is_refused_when_it_is_built(tables, message):
    with pytest.raises(ribvault.StudyError, match=message):
        ribvault.Study(**tables_of(tables))
