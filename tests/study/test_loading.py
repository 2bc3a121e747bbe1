import pytest
import shapes
from studies import write_study

from ribvault.study.config.load import load_study, parse_settings
from ribvault.study.errors import StudyError


@pytest.fixture
def path(tmp_path):
    return write_study(tmp_path, shapes.plate())


def test_settings_replace_the_files_values(path):
    study = load_study(path, parse_settings(["mesh.divisions=[4, 5]", "geometry.unit=ft", "loads.0.area_force.2=7"]))
    assert (study.mesh.size, study.mesh.divisions, study.geometry.unit) == (None, (4, 5), "ft")
    assert study.loads[0].area_force == (0, 0, 7)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("shell.thicknes=1", "shell.thicknes: unknown key. Did you mean 'thickness'?"),
        ("stifeners.radius=1", "stifeners: unknown key. Did you mean 'stiffeners'?"),
        ("loads.0.at={pont=[1,2,3]}", "loads.0.at.pont: unknown key. Did you mean 'point'?"),
        ("loads.0.at=boundry", "Did you mean 'boundary'?"),
        ("loads.0.at={}", "loads.0.at: the selector is empty"),
        ("loads.0.at={x=[3,1]}", "loads.0.at.x: give the lower end first"),
        ("loads.0.force=[1,2]", "loads.0.force: [1, 2] is too short. Give 3 numbers"),
        ("loads.0.gravity=[0,0,-9.8]", "loads.0.gravity: this needs the shell's mass"),
        ("loads=[]", "loads: there is no load"),
        ("loads={pressure=1}", "[[loads]]"),
        ("loads.3.case=a", "from 0 to 0"),
        ("supports=[]", "free to slide along"),
        ("supports.0.fix=['x','q']", "supports.0.fix.1: 'q' is not allowed"),
        ("shell.thickness=-1", "shell.thickness: -1 is not allowed. It must be greater than or equal to 0"),
        ("shell.thickness=nan", "shell.thickness: nan is not allowed"),
        ("shell.thickness=true", "shell.thickness: True is not allowed. Give a number"),
        ("material.nu=0.7", "material.nu: 0.7 is not allowed"),
        ("geometry.unit=yard", "Give 'mm', 'cm', 'm', 'in' or 'ft'"),
        ("shape.bounds=[1,2]", "shape: bounds are moves from the start shape"),
        ("stiffeners.volume_fraction=0.3", "stiffeners: thickness is missing. Give"),
        ("shell", "write KEY=VALUE"),
    ],
)
def test_a_fault_is_named_with_its_remedy(path, setting, words):
    with pytest.raises(StudyError) as caught:
        load_study(path, parse_settings([setting]))
    assert words in str(caught.value)


def test_a_syntax_error_gives_its_line(path):
    path.write_text("[geometry]\nfile = roof.igs\n")
    with pytest.raises(StudyError, match=r"study.toml: this is not valid TOML.*line 2"):
        load_study(path)


@pytest.mark.parametrize("text", ["a = " + "[" * 5000 + "]" * 5000, "[" + ".".join(["shape"] * 500) + "]"], ids=len)
def test_deep_nesting_is_bad_input(tmp_path, text):
    (tmp_path / "deep.toml").write_text(text)
    with pytest.raises(StudyError, match="nested more than 20 deep"):
        load_study(tmp_path / "deep.toml")
