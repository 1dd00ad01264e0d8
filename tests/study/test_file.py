import codecs

import pytest

from geohydro import InputError
from geohydro.study.file import load_study, study_text

EVENT = '[[events]]\nname = "a"\nstart = 2020-01-01T00:00:00\nend = 2020-01-02\n'


@pytest.fixture
def load(tmp_path):
    def load(text, settings=None):
        (tmp_path / "study.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_study(tmp_path / "study.toml", settings)

    return load


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[input]\ndem = "a"', "input is not a key.*Did you mean 'inputs'"),
        ('[inputs]\ngauge = "a"', r"inputs\.gauge is not a key.*Did you mean 'gauges'"),
        ('dem = "a.tif"', r"should be a table.*belongs under \[inputs\]"),
        ("[loss]\ncurve_numbr = 70", "Did you mean 'curve_number'"),
        ("[loss]\nmatch_volumes = true", "Did you mean 'match_volume'"),
        ("[loss]\nphi_mm_h = 2", "It belongs to: phi"),
        ("[loss]\ncurve_number = 170", "curve_number = 170 is not allowed.*to 100"),
        ("[loss]\ncurve_number = nan", "curve_number = nan is not allowed"),
        ("[loss]\ncurve_number = [60, 70]", "one number"),
        ('[transform]\nmethod = "nasch"', "Did you mean 'nash'"),
        ("[model]\ntc_h = 2", r"belongs under \[flow_time\]"),
        ("[model]\nstep_h = -1", r"model\.step_h = -1 is not allowed"),
        ("[sub_basins.a]\ntc = 2", r"sub_basins\.a\.tc is not a key.*'tc_h'"),
        ("[sub_basins.a]\nloss.curve_number = 0", r"sub_basins\.a\.loss: curve_number = 0"),
        (EVENT + 'rol = "validation"', r"events\[1\]\.rol.*Did you mean 'role'"),
        (EVENT + EVENT, "Two events are named 'a'"),
        (EVENT.replace("01-02", "01-01"), "not after its start"),
        (EVENT.replace("2020-01-02", "2020"), "Write a date and time"),
        ("format_version = 99", "Upgrade geohydro"),
        ("[inputs]\ndem = dem.tif", "not a TOML study file.*line 2"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_its_fix(load, text, message):
    with pytest.raises(InputError, match=rf"study\.toml.*{message}"):
        load(text)


@pytest.mark.parametrize(
    "path", [r'"new data\río\terrain.tif"', r"'new data\río\terrain.tif'", r'"new data\\río\\terrain.tif"']
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_windows_paths_spaces_and_accents_work(load, tmp_path, path, encoding):
    study = load(codecs.encode(f"[inputs]\r\ndem = {path}\r\n", encoding))
    assert study.inputs.dem == tmp_path / "new data" / "río" / "terrain.tif"


def test_a_path_typed_outside_the_file_is_relative_to_the_working_folder(load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    inputs = load('[inputs]\ndem = "a.tif"', {"inputs.rain": "r.csv"}).inputs
    assert (inputs.dem, inputs.rain) == (tmp_path / "a.tif", tmp_path.parent / "r.csv")


def test_setting_another_method_drops_the_parameters_of_the_old(load):
    loss = load(
        "[loss]\ncurve_number = 60\nmatch_volume = true", {"loss.phi_mm_h": 3, "loss.method": "phi"}
    ).loss
    assert (loss.parameters, loss.match_volume) == ({"phi_mm_h": 3}, True)


def test_a_written_study_reads_back_the_same(load, tmp_path):
    names = 'title = "O\'Brien \\"<b>\\" Ñ"\n[sub_basins."a.b"]\nloss.curve_number = 61\n'
    study = load(f'{names}[inputs]\noutlets = [1.5, 2]\ndem = ["x/a.tif", "b.tif"]\n{EVENT}')
    assert load(study_text(study, tmp_path)) == study
