"""However a recording is exported, the plant is the same."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from recordings import SOON_AFTER, cycles, ramp, unmet
from tables import exports
from tables.exports import NAMES, comma, stamp, table, write

from regelwerk.prequal import LogOptions, de_operating
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording.columns import RESERVE, RESPONSE
from regelwerk.results import InputError


def signals(mw=10, dead_s=8, seed=0, step_s=4):
    levels = [0, mw, 0, mw, 0]
    frame = cycles("afrr", levels, shape=ramp(dead_s, 40), step_s=step_s, noise=0.02, seed=seed)
    return [column.to_numpy() for column in frame.with_columns(pl.all().round(4))]


def judge(data, **options):
    return de_operating(data, "afrr", as_of=SOON_AFTER, options=LogOptions(**options))


def refusal(data, **options):
    with pytest.raises(InputError) as caught:
        read_recording(data, RESERVE, LogOptions(**options))
    return str(caught.value)


@cache
def drawn(seed):
    """Even seeds give a plant that is in time, and odd ones a plant that is late."""
    random = np.random.default_rng(seed)
    mw = float(random.choice([-1, 1]) * random.integers(4, 20))
    return mw, signals(mw, random.uniform(45, 60) if seed % 2 else random.uniform(2, 15), seed)


@pytest.mark.parametrize("shape", exports.SHAPES)
@pytest.mark.parametrize("seed", [2, 3])
def test_every_shape_gives_the_clean_files_verdict_and_power(tmp_path, shape, seed):
    if shape is exports.tdms:
        pytest.importorskip("nptdms")
    mw, columns = drawn(seed)
    (tmp_path / "clean").mkdir()
    clean = judge(exports.plain(tmp_path / "clean", *columns)[0])
    (tmp_path / "other").mkdir()
    data, options = shape(tmp_path / "other", *columns)
    result = judge(data, **options)
    assert (result.verdict, unmet(result)) == ("fail" if seed % 2 else "pass", unmet(clean))
    for name, figure in clean.figures.items():
        same = pytest.approx(figure, abs=1e-6) if isinstance(figure, float) else figure
        assert result.figures[name] == same
    if not seed % 2:
        assert result.figures["pq_pos_mw" if mw > 0 else "pq_neg_mw"] == pytest.approx(
            abs(mw), 0.01
        )


def as_tags(path, *samples):
    rows = (
        [name, stamp(at), comma(value)]
        for name, (t, values) in zip(NAMES, samples, strict=True)
        for at, value in zip(t, values, strict=True)
    )
    return write(path / "tags.csv", ["Tag", "Zeit", "Wert"], *rows)


def test_a_request_between_two_samples_of_the_power_gives_no_extra_time(tmp_path):
    t, actual, point, setpoint = signals(step_s=1)
    path = as_tags(tmp_path, (t[3::4], actual[3::4]), (t[:1], point[:1]), (t[::4], setpoint[::4]))
    recording = read_recording(path, RESERVE, None)
    first = int(np.argmax(recording["setpoint_mw"] > 0))
    assert (recording.t[first] + 3, recording.earliest_t[first] + 3) == (903, 900)
    assert set(recording["actual_mw"]) <= set(actual)


def test_a_hole_in_a_cyclic_setpoint_is_a_gap(tmp_path):
    t, actual, point, setpoint = signals()
    kept = (t < 1200) | (t > 1500)
    result = judge(as_tags(tmp_path, (t, actual), (t, point), (t[kept], setpoint[kept])))
    assert unmet(result) == {"gaps": "review"}
    assert result.check("gaps").value == 308


def test_a_setpoint_on_a_slow_clock_leaves_its_changes_undated(tmp_path):
    t, actual, point, setpoint = signals()
    path = as_tags(tmp_path, (t, actual), (t, point), (t[::15], setpoint[::15]))
    result = judge(path)
    assert result.check("gaps").status == "review"
    assert any("on_change=True" in warning for warning in result.warnings)


def test_naming_one_of_several_clocks_does_not_join_by_row(tmp_path):
    path, _ = exports.clock_per_signal(tmp_path, *signals(dead_s=48))
    assert judge(path, columns={"time": "1"}).verdict == "fail"


def test_a_coarser_frequency_sets_the_resolution(tmp_path):
    t = np.arange(100.0)
    write(tmp_path / "p.csv", ["t", "Leistung [MW]"], *zip(t, t, strict=True))
    write(tmp_path / "f.csv", ["t", "Frequenz"], *zip(t[::5], 50 + t[::5] / 1e4, strict=True))
    recording = read_recording(tmp_path, RESPONSE, None)
    assert (recording.step_s, recording.longest_step_s) == (1, 5)
    assert recording.deviation_mhz[4:7].tolist() == [0, 0.5, 0.5]


def on_change(folder, renewed_s):
    t, _, point, setpoint = signals(step_s=1)
    actual = cycles("afrr", shape=ramp(8, 40))["actual_mw"].to_numpy()
    kept = (np.diff(actual, prepend=0) != 0) | (t % renewed_s == 0) | (t == t[-1])
    return exports.plain(folder, t[kept], actual[kept], point[kept], setpoint[kept])[0], actual


def test_rows_on_change_are_carried_forward_once_the_user_says_so(tmp_path):
    path, actual = on_change(tmp_path, 60)
    assert "on_change=True" in refusal(path)
    recording = read_recording(path, RESERVE, LogOptions(on_change=True))
    assert recording["actual_mw"] == pytest.approx(actual, abs=1e-4)


def test_a_measurement_is_not_carried_for_over_a_minute(tmp_path):
    assert judge(on_change(tmp_path, 300)[0], on_change=True).check("gaps").status == "review"


def test_on_change_does_not_make_a_coarse_log_fine(tmp_path):
    path, _ = exports.plain(tmp_path, *signals(step_s=20))
    assert judge(path, on_change=True).check("resolution").status == "fail"


def test_a_setpoint_flagged_bad_is_not_taken_as_unchanged(tmp_path):
    t, actual, point, setpoint = signals()
    flags = {"Sollwert Quality": np.where((t > 1200) & (t < 1500), 0, 192)}
    rows = zip(map(stamp, t), actual, point, setpoint, *flags.values(), strict=True)
    result = judge(write(tmp_path / "log.csv", ["Zeit", *NAMES, *flags], *rows))
    assert unmet(result) == {"gaps": "review"}


def test_an_absolute_setpoint_of_a_load_logged_with_consumption_positive(tmp_path):
    t, actual, point, setpoint = signals()
    path, _ = exports.plain(tmp_path, t, 100 - actual, 100 - point, 100 - point - setpoint)
    result = judge(path, consumption_positive=True)
    assert result.figures["pq_pos_mw"] == pytest.approx(10, 0.01)


def test_a_constant_is_offered_for_the_operating_point_alone(tmp_path):
    t, actual, point, setpoint = signals()
    assert "constants=" in refusal(table(tmp_path, t, Ist=actual, Soll=setpoint))
    assert "constants=" not in refusal(table(tmp_path, t, Ist=actual, AP=point))


def test_power_without_a_unit_is_not_megawatts_among_kilowatts_or_when_absurd(tmp_path):
    t, actual, point, setpoint = signals()
    path = table(tmp_path, t, **{"Ist": actual, "AP [kW]": point, "Soll [kW]": setpoint})
    assert "others are in kW" in refusal(path)
    path = table(tmp_path, t, Ist=actual * 100, AP=point * 100, Soll=setpoint * 100)
    assert "more likely kW than MW" in refusal(path)


def test_files_of_two_units_are_not_taken_for_files_of_signals(tmp_path):
    t, actual, point, setpoint = signals()
    table(tmp_path, t, Ist=actual, AP=point, Soll=setpoint).rename(tmp_path / "a.csv")
    table(tmp_path, t + 9000, Ist=actual, Soll=setpoint)
    assert "log.csv: no column was recognised as operating_point_mw" in refusal(tmp_path)


def test_a_small_plant_in_kilowatts_does_not_pass_for_megawatts(tmp_path):
    t, actual, point, setpoint = signals()
    columns = {"Ist": actual * 5, "AP [MW]": point / 200, "Soll [MW]": setpoint / 200}
    assert "times as far as the setpoint" in refusal(table(tmp_path, t, **columns))


def test_columns_that_contradict_each_other_do_not_pass(tmp_path):
    t, actual, point, setpoint = signals()
    path = table(tmp_path, t, Ist=actual, Soll=setpoint)
    assert "50 MW off" in judge(path, constants={"operating_point_mw": 0}).check("gaps").message
    half = (actual - point) / 2
    path = table(tmp_path, t, Ist=actual, AP=point, Soll=setpoint, Regelleistungsistwert=half)
    assert unmet(judge(path)) == {"gaps": "review"}


def with_columns(path, **further):
    t, *powers = signals()
    columns = {**dict(zip(NAMES, (map(comma, own) for own in powers), strict=True))}
    columns |= {name: cells(t) for name, cells in further.items()}
    return write(
        path / "log.csv", ["Zeit", *columns], *zip(map(stamp, t), *columns.values(), strict=True)
    )


@pytest.mark.parametrize("code", ["0", "24", "0x40"])
def test_a_code_that_is_bad_in_opc_gives_no_pass_until_it_is_stated(tmp_path, code):
    path = with_columns(tmp_path, Quality=lambda t: [code] * len(t))
    result = judge(path)
    assert unmet(result) == {"gaps": "review"}
    assert f"good:{code}" in result.check("gaps").message
    assert judge(path, units={"quality": f"good:{code}"}).verdict == "pass"


@pytest.mark.parametrize(("name", "code"), [("Quality", 128), ("Quality", 1), ("QDS", 0)])
def test_other_systems_good_codes_pass(tmp_path, name, code):
    assert judge(with_columns(tmp_path, **{name: lambda t: [code] * len(t)})).verdict == "pass"


@pytest.mark.parametrize(("good", "other"), [("192", "216"), ("Good", "Good (Interpolated)")])
def test_the_setpoint_may_be_set_by_hand_but_not_the_power(tmp_path, good, other):
    def cells(t):
        return np.where((t > 1200) & (t < 1400), other, good)

    assert unmet(judge(with_columns(tmp_path, Quality=cells))) == {"gaps": "review"}
    assert judge(with_columns(tmp_path, **{"Sollwert Quality": cells})).verdict == "pass"


def test_a_log_that_is_bad_throughout_is_refused_for_that(tmp_path):
    assert "marked as bad" in refusal(with_columns(tmp_path, Quality=lambda t: ["Bad"] * len(t)))


def beside_the_power(path, name):
    header = ["t [s]", f"{name} [MW]", "GM1.PEL [MW]", "AP [MW]", "Soll [MW]"]
    return write(path / "log.csv", header, *([t, 1, 1, 1, 0] for t in range(5)))


@pytest.mark.parametrize(
    "name",
    [
        "Active Power Reference",
        "Wirkleistung Max",
        "Wirkleistung L1",
        "ActivePowerPhaseA",
        "Wirkleistung Soll",
    ],
)
def test_what_is_not_the_measured_power_is_not_taken_for_it(tmp_path, name):
    path = beside_the_power(tmp_path, name)
    assert "no column was recognised as actual_mw" in refusal(path)
    assert (
        read_recording(path, RESERVE, LogOptions(columns={"actual_mw": name}))["actual_mw"][0] == 1
    )


@pytest.mark.parametrize("name", ["Wirkleistung Modell", "Wirkleistung L1-L3", "Actual 1"])
def test_a_power_known_by_a_keyword_has_the_other_powers_named(tmp_path, name):
    (note,) = read_recording(beside_the_power(tmp_path, name), RESERVE, None).notes
    assert "and not 'GM1.PEL [MW]'." in note


def test_a_setpoint_that_may_be_cyclic_is_named_under_on_change(tmp_path):
    t, actual, point, setpoint = signals()
    off_beat = (t % 28 == 0) | np.append(False, np.diff(setpoint) != 0)
    for kept, is_named in ((t % 28 == 0, True), (off_beat, False)):
        path = as_tags(tmp_path, (t, actual), (t, point), (t[kept], setpoint[kept]))
        notes = read_recording(path, RESERVE, LogOptions(on_change=True)).notes
        assert any("a row every 28 s" in note for note in notes) == is_named
