import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose

from geohydro.errors import InputError
from geohydro.io.series import read_flow, read_rain
from geohydro.notes import Notes
from geohydro.study.reading import FlowSection, RainSection

TIMES = pd.date_range("2020-02-13 23:00", periods=4, freq="30min")
CLEAN = pd.DataFrame({"Alto": [0, 2.54, 12.7, 1.27], "007": [5.08, 0, 25.4, 0]}, TIMES.rename("time"))
IDS = list(CLEAN.columns)


@pytest.fixture
def read(tmp_path):
    """Read text or a DataFrame. The notes of the last call are in `read.notes`."""

    def read(source, ids=("a",), flow=False, utc_offset=None, **settings):
        if isinstance(source, str):
            (tmp_path / "record.csv").write_text(source, "utf-8")
            source = tmp_path / "record.csv"
        notes = Notes()
        if flow:
            result = read_flow(source, FlowSection(**settings), notes, ids=ids, utc_offset=utc_offset)
        else:
            result = read_rain(source, RainSection(**settings), notes, ids=ids)
        read.notes = "\n".join(f"{level}: {message}" for level, message in notes)
        return result

    return read


def assert_clean(rain):
    assert rain.step_h == 0.5 and list(rain.depth_mm.columns) == IDS
    assert list(rain.depth_mm.index) == list(TIMES)
    assert_allclose(rain.depth_mm, CLEAN)


def at(times, values=None, heading="a"):
    return f"time,{heading}\n" + "".join(
        f"{t},{v}\n" for t, v in zip(times, values or [1] * len(times), strict=True)
    )


def hourly(values, heading="a"):
    return at(pd.date_range("2020-06-01", periods=len(values), freq="h"), values, heading)


def clock(frame, form="%H:%M"):
    return list(frame.index.strftime(form))


def test_a_clean_record_has_no_notes(read, tmp_path):
    CLEAN.to_excel(tmp_path / "rain.xlsx")
    for source in (
        CLEAN.to_csv(),
        CLEAN,
        CLEAN.reset_index(),
        tmp_path / "rain.xlsx",
        CLEAN.to_csv(sep="\t"),
    ):
        assert_clean(rain := read(source, IDS))
        assert not read.notes and rain.utc_offset is None


def test_a_european_export(read):
    text = CLEAN.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M").replace("\n", "\n;;\n")
    assert_clean(read("Niederschlag;;\nStand;01.03.2020;\n" + text, IDS))


@pytest.mark.parametrize("headings", [("gauge", "rain_mm"), ("Pluviómetro", "Lluvia")])
def test_long_tables(read, headings):
    long = CLEAN.reset_index().melt("time", var_name=headings[0], value_name=headings[1]).assign(flag="ok")
    assert_clean(read(long.sample(frac=1, random_state=1).to_csv(index=False), IDS))


def test_a_long_table_with_several_values_asks_which(read):
    long = CLEAN.reset_index().melt("time", var_name="station", value_name="rr").assign(tg=11.5)
    with pytest.raises(InputError, match=r"rain\.value_column"):
        read(long, IDS)
    assert_clean(read(long, IDS, value_column="rr"))


@pytest.mark.parametrize("headings", [(" ALTO ", "7"), ("Al to", "007 (mm)"), ("rain_alto_mm", "7.0")])
def test_ids_match_despite_case_spaces_and_lost_zeros(read, headings):
    assert_clean(read(CLEAN.set_axis(headings, axis=1).to_csv(), IDS))
    assert "matched to ids" in read.notes


def test_ids_that_differ_only_slightly_keep_their_own_columns(read):
    rain = read("time,7,07,dam_in\n2020-01-01,1,2,3\n", ["07", "7", "dam_in"])
    assert rain.depth_mm.iloc[0].to_dict() == {"07": 2, "7": 1, "dam_in": 3}


def test_whatever_is_unmatched_is_named(read):
    assert list(read(CLEAN.assign(dead=nan), ["Alto", "Bajo", "dead"]).depth_mm) == ["Alto"]
    warnings = [note for note in read.notes.splitlines() if note.startswith("warning")]
    assert all(name in note for name, note in zip(["Bajo", "'007'", "dead"], warnings, strict=True))
    with pytest.raises(InputError, match=r"\(Alto, 007\) matches the id of any gauge \(x, y\)"):
        read(CLEAN, ["x", "y"])
    with pytest.raises(InputError, match="several columns for 'Alto'"):
        read(CLEAN.assign(ALTO=1), IDS)


def test_a_lone_column_belongs_to_a_lone_id_unless_it_is_something_else(read):
    assert list(read(hourly([1, 2], "Q"), flow=True).flow_m3s) == ["a"] and "assumption" in read.notes
    with pytest.raises(InputError, match=r"flow\.value_column"):
        read(hourly([1, 2], "Stage"), flow=True)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%y %H:%M",
        "%d%b%Y %H%M",
        "%a, %d %B %Y %H.%M",
        "%b %d, %Y %H:%M:%S",
        "%d/%m/%y %H:%M",
        "%Y%m%d%H%M",
    ],
)
def test_ways_of_writing_a_time(read, form):
    assert_clean(read(CLEAN.to_csv(date_format=form), IDS))


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": TIMES.strftime("%d/%m/%Y"), "Time": TIMES.strftime("%H:%M")},
        {"Date": TIMES.normalize(), "Uhr": TIMES.time},
        {"Date": TIMES.date, "Time": [2300, 2330, 0, 30]},
        {"Date": ["2020-02-13"] * 3 + ["2020-02-14"], "Time": ["23:00", "23:30", "24:00", "0:30"]},
        {"Year": TIMES.year, "Month": TIMES.month, "Day": TIMES.day, "Hour": TIMES.hour, "Min": TIMES.minute},
        {"Date": ["2020-02-13", "", "2020-02-14", ""], "Time": TIMES.strftime("%H:%M")},
        {"start": TIMES - pd.Timedelta("30min"), "end": TIMES},
        {"start_time": TIMES - pd.Timedelta("30min")},
        {"time": 43874 + np.arange(46, 50) / 48},
        {"time": TIMES + pd.to_timedelta([0, -1, 0, 2], "s")},
    ],
)
def test_times_in_other_columns(read, columns, tmp_path):
    table = pd.concat([pd.DataFrame(columns), CLEAN.reset_index(drop=True)], axis=1)
    table.to_excel(tmp_path / "rain.xlsx", index=False)
    for source in (table, table.to_csv(index=False), tmp_path / "rain.xlsx"):
        assert_clean(read(source, IDS))


def test_day_and_month_are_never_guessed(read):
    text = at(["01/02/2020", "02/02/2020", "03/02/2020"])
    with pytest.raises(InputError, match=r"row 2.*1 February 2020 or 2 January 2020.*rain\.date_order"):
        read(text)
    assert clock(read(text, date_order="day-first").depth_mm, "%m-%d") == ["02-01", "02-02", "02-03"]
    assert clock(read(text, flow=True, date_order="month-first").flow_m3s, "%m-%d") == [
        "01-02",
        "02-02",
        "03-02",
    ]
    with pytest.raises(InputError, match="year-first"):
        read(at(["20-02-13", "20-02-14", "20-02-15"]))


@pytest.mark.parametrize("bad", ["02/15/2020", "30/02/2020", "15/02/2020 25:00", "", "soon", "15/02/0020"])
def test_a_bad_time_is_named_with_its_row(read, bad):
    with pytest.raises(InputError, match=r"record\.csv, row 4"):
        read(at(["13/02/2020", "14/02/2020", bad, "16/02/2020"]))


def test_an_offset_is_recorded_and_times_are_not_shifted(read):
    rain = read(CLEAN.to_csv(date_format="%Y-%m-%dT%H:%M+05:30"), IDS)
    assert_clean(rain)
    assert rain.utc_offset == dt.timedelta(hours=5.5)
    assert_clean(read(CLEAN.tz_localize("America/Lima"), IDS))


def test_flow_is_brought_to_the_clock_of_the_rain(read):
    text = at(["2020-06-01T00:00Z", "2020-06-01T01:00Z"])
    assert clock(read(text, flow=True, utc_offset=dt.timedelta(hours=2)).flow_m3s) == ["02:00", "03:00"]
    assert "UTC+02:00" in read.notes
    assert clock(read(text, flow=True).flow_m3s) == ["00:00", "01:00"]
    assert "warning" in read.notes and "rain.timezone" in read.notes


def test_clocks_going_back(read):
    times = [f"2020-10-25 0{hour}:00" for hour in (0, 1, 1, 2)]
    with pytest.raises(InputError, match=r"several values.*rain\.timezone"):
        read(at(times, [1, 2, 3, 0]))
    with_offsets = [time + offset for time, offset in zip(times, ["+01", "+01", "+00", "+00"], strict=True)]
    for rain in (
        read(at(with_offsets, [1, 2, 3, 0])),
        read(at(times, [1, 2, 3, 0]), timezone="Europe/London"),
        read(at(times[::-1], [0, 3, 2, 1]), timezone="Europe/London"),
    ):
        assert clock(rain.depth_mm) == ["00:00", "01:00", "02:00", "03:00"]
        assert rain.depth_mm["a"].tolist() == [1, 2, 3, 0] and rain.utc_offset == dt.timedelta(hours=1)


def test_clocks_going_forward(read):
    text = at([f"2020-03-29 0{hour}:00" for hour in (0, 1, 3, 4)])
    assert_allclose(read(text).depth_mm["a"], [1, 1, nan, 1, 1])
    assert "warning" in read.notes and "rain.timezone" in read.notes
    assert clock(read(text, timezone="Europe/Rome").depth_mm) == ["00:00", "01:00", "02:00", "03:00"]
    with pytest.raises(InputError, match="skipped"):
        read(text, timezone="Europe/London")
    daily = at(["2020-03-28 09:00+00:00", "2020-03-29 09:00+01:00", "2020-03-30 09:00+01:00"])
    assert clock(read(daily).depth_mm) == ["09:00"] * 3


def test_unsorted_and_repeated_rows(read):
    assert_clean(read(CLEAN.iloc[[2, 0, 3, 1, 2]], IDS))
    assert "sorted" in read.notes and "repeats 1 time" in read.notes
    text = at(["2020-06-01 01:00", "2020-06-01 02:00", "2020-06-01 02:00"], [1, 2, 4])
    with pytest.raises(InputError, match=r"02:00:00: 2, 4.*rain\.repeated"):
        read(text)
    kept = [read(text, repeated=how).depth_mm["a"].iloc[1] for how in ("first", "last", "mean", "sum")]
    assert kept == [2, 4, 3, 6]


def test_missing_is_never_zero(read):
    cells = [1, "", "NA", -999, "-9999.0", -99.9, 999.9, "M", "T", "trace", "broken", 88.8, -0.2, 0]
    rain = read(hourly(cells), missing_codes=["Broken", 88.8])
    assert_allclose(rain.depth_mm["a"], [1, *[nan] * 7, 0, 0, nan, nan, nan, 0])
    assert "trace" in read.notes and "-9999, -999, -99.9, 999.9" in read.notes
    assert "warning" in read.notes and "-0.2 on row 14" in read.notes
    with pytest.raises(InputError, match=r"row 12.*'broken'.*rain\.missing_codes"):
        read(hourly(cells))
    assert_allclose(read(CLEAN.drop(TIMES[1]), IDS).depth_mm["007"], [5.08, nan, 25.4, 0])


def test_storms_years_apart_and_very_short_records(read):
    rain = read(at(["1971-06-03", "1971-06-04", "1973-10-11"], [1, 2, 3]), stamp="start")
    assert rain.step_h == 24 and len(rain.depth_mm) == 862
    assert clock(rain.depth_mm.dropna(), "%F") == ["1971-06-04", "1971-06-05", "1973-10-12"]
    assert read(at(["1971-06-03"])).step_h == 24 and "rain.stamp" in read.notes
    for times in (["1971-06-03 06:00"], ["1971-06-03", "1973-10-11"]):
        with pytest.raises(InputError, match=r"rain\.step_h"):
            read(at(times))
        assert read(at(times), step_h=6).depth_mm["a"].sum() == len(times)


def test_records_without_one_step_are_refused(read):
    hours = list(pd.date_range("2020-06-01", periods=30, freq="h"))
    with pytest.raises(InputError, match="10:30:00 is off the step of 1 h"):
        read(at([*hours, "2020-06-01 10:30"]))
    with pytest.raises(InputError, match="changes its step from 1 h to 24 h"):
        read(at([*hours, *pd.date_range("2020-06-03", periods=8)]))
    with pytest.raises(InputError, match="'b' only every 12 h"):
        read(pd.DataFrame({"a": 1, "b": ([9] + [nan] * 11) * 2 + [9] + [nan] * 5}, hours), ["a", "b"])
    with pytest.raises(InputError, match="it is the step of the file"):
        read(at(hours), step_h=0.25)


def test_a_log_of_bucket_tips(read):
    tips = [("a", "10:07"), ("a", "10:07"), ("b", "10:41"), ("a", "11:00"), ("b", "13:01")]
    text = "gauge,time,mm\n" + "".join(f"{gauge},2020-06-01 {time},0.2\n" for gauge, time in tips)
    with pytest.raises(InputError, match=r"rain\.repeated"):
        read(text, ["a", "b"], step_h=1, absent_rows="dry")
    rain = read(text, ["a", "b"], step_h=1, absent_rows="dry", repeated="sum")
    assert clock(rain.depth_mm) == ["11:00", "12:00", "13:00", "14:00"]
    assert_allclose(rain.depth_mm.T, [[0.6, 0, 0, 0], [0.2, 0, 0, 0.2]])


@pytest.mark.parametrize(
    ("factor", "suffix", "settings"),
    [
        (1 / 25.4, "", {"unit": "in"}),
        (0.1, "", {"unit": "cm"}),
        (1 / 25.4, "_in", {}),
        (1 / 25.4, " (inches)", {"unit": "in"}),
        (0.1, " [cm]", {}),
        (2, "", {"kind": "intensity"}),
        (2, " (mm/h)", {}),
        (2 / 25.4, "_in_per_hr", {}),
        (48, " mm/day", {}),
        (1, " (mm/30min)", {}),
    ],
)
def test_units_and_intensities(read, factor, suffix, settings):
    assert_clean(read((CLEAN * factor).add_suffix(suffix).to_csv(), IDS, **settings))


@pytest.mark.parametrize("heading", ["RainInches", "RainIn", "Rain(in.)", 'rain (")', "Total inches of rain"])
def test_inches_however_a_heading_spells_them(read, heading):
    assert read(pd.DataFrame({heading: [1, 0]}, TIMES[:2])).depth_mm["a"].tolist() == [25.4, 0]


def test_the_word_in_is_not_always_inches(read):
    assert read("Rain in Cumbria\n" + hourly([1, 0])).depth_mm["a"].iloc[0] == 1
    assert read("Units: in\n" + hourly([1, 0])).depth_mm["a"].iloc[0] == 25.4


def test_numeric_ids_are_told_from_values(read):
    long = "time,estación,lluvia\n2020-01-01,1,5\n2020-01-01,2,6\n2020-01-02,1,7\n2020-01-02,2,1\n"
    assert read(long, ["1", "2"]).depth_mm.to_numpy().tolist() == [[5, 6], [7, 1]]
    with pytest.raises(InputError, match="row 2: 'lat' is not a date"):
        read("time,1,2\nlat,45.1,45.2\n2020-01-01,1,2\n2020-01-02,2,1\n2020-01-03,2,1\n", ["1", "2"])


def test_units_in_a_title_a_second_header_or_a_column(read):
    inches = CLEAN / 25.4
    assert_clean(read("Rainfall in inches\n" + inches.to_csv(), IDS))
    assert_clean(read(inches.to_csv().replace("\n", "\n,in,in\n", 1), IDS))
    assert_clean(read(inches.reset_index().melt("time").assign(unit="inch"), IDS))


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (hourly([1, 2], "a_in"), {"unit": "mm"}, r'rain\.unit = "mm"'),
        (hourly([1, 2], "a (mm/day)"), {"kind": "depth"}, r"rain\.kind"),
        (hourly([1, 2], "a (0.1 mm)"), {}, r"in 0\.1 mm"),
        ("Rain in tenths of mm\n" + hourly([1, 2]), {}, "tenths of mm"),
        (hourly([1, 2], "a (cfs)"), {}, "in cfs"),
        (hourly([1, 2], "a (m)"), {"flow": True}, "in m"),
        ("Flow in ML/day\n" + hourly([1, 2]), {"flow": True}, "ML/day"),
        ("time,a_in,b\n2020-01-01,1,2\n", {"ids": ["a", "b"]}, "not for b"),
        (hourly([1, 8888]), {}, "world record"),
    ],
)
def test_units_that_do_not_fit_are_refused(read, text, settings, message):
    with pytest.raises(InputError, match=message):
        read(text, **settings)


def test_stamps_at_the_start_move_to_the_end(read):
    assert_clean(read(CLEAN.shift(-1, freq="30min"), IDS, stamp="start"))


@pytest.mark.parametrize(
    ("totals", "depths"),
    [
        ([100, 101, 104, 104], [1, 3, 0]),
        ([100, 102, 101.8, 101.9, 103], [2, 0, 0, 1]),
        ([100, 104, 0, 1], [4, 0, 1]),
        ([100, 104, 1.5, 3], [4, 1.5, 1.5]),
        ([0.6, 0.8, 0, 0.2], [0.2, 0, 0.2]),
        ([300, 302, 120, 121], [2, nan, 1]),
        ([100, 102, 0, 102, 103], [2, 0, 0, 1]),
        ([100, "", 106, 107], [nan, nan, 1]),
        ([100, -999, 100, 101], [0, 0, 1]),
        (["", 5, 6, ""], [nan, 1, nan]),
        ([998, 999.9, 1001], [1.9, 1.1]),
    ],
)
def test_running_totals_with_dips_resets_and_gaps(read, totals, depths):
    rain = read(hourly(totals), kind="cumulative")
    assert_allclose(rain.depth_mm["a"], depths)
    assert clock(rain.depth_mm)[0] == "01:00"


def test_a_mass_curve_at_irregular_times(read):
    text = at(["2020-06-01 00:00", "2020-06-01 00:30", "2020-06-01 02:30"], [0, 10, 18])
    assert_allclose(read(text, kind="cumulative", step_h=1).depth_mm["a"], [12, 4, 2])


def test_running_totals_are_not_taken_for_depths(read):
    totals = [0, 1, 3, 3, 8, 9, 9]
    with pytest.raises(InputError, match=r"running totals.*rain\.kind"):
        read(hourly(totals))
    assert read(hourly(totals), kind="depth").depth_mm["a"].sum() == 33
    assert read(hourly(totals, "Cumulative rain (mm)")).depth_mm["a"].sum() == 9


@given(st.lists(st.integers(0, 400), min_size=2, max_size=30), st.sampled_from([5, 30, 180]), st.randoms())
def test_every_kind_of_record_of_one_storm_gives_its_depths(tenths, minutes, random):
    depths = np.array(tenths) / 10
    times = pd.date_range("2019-12-31 22:00", periods=len(depths) + 1, freq=f"{minutes}min")
    records = {
        "depth": pd.Series(depths, times[1:]),
        "intensity": pd.Series(depths * 60 / minutes, times[1:]),
        "cumulative": pd.Series(np.cumsum([250, *depths]), times),
    }
    for kind, series in records.items():
        table = (series / 25.4).sample(frac=1, random_state=random.randrange(99)).to_frame("a")
        rain = read_rain(table, RainSection(kind=kind, unit="in"), Notes(), ids=["a"])
        assert list(rain.depth_mm.index) == list(times[1:])
        assert_allclose(rain.depth_mm["a"], depths, atol=1e-8)


def test_flow_keeps_irregular_times_and_converts_its_unit(read):
    times = ["2020-06-01 03:10", "2020-06-01 00:00", "2020-06-01 00:07"]
    for heading, settings in (("flow (cfs)", {}), ("a [ft³/s]", {}), ("a", {"unit": "cfs"})):
        flow = read(at(times, [1000, 100, -999], heading), flow=True, **settings)
        assert clock(flow.flow_m3s) == ["00:00", "00:07", "03:10"] and flow.period_h is None
        assert_allclose(flow.flow_m3s["a"], [2.8316847, nan, 28.316847])


def test_daily_means(read):
    text = at(["1971-06-03", "1971-06-04", "1971-07-08"])
    flow = read(text, flow=True, kind="mean", stamp="start")
    assert flow.period_h == 24 and clock(flow.flow_m3s, "%m-%d") == ["06-04", "06-05", "07-09"]
    assert read(text, flow=True).period_h is None and 'flow.kind = "mean"' in read.notes


def test_a_file_laid_out_as_the_usgs_serves_them(read):
    text = (
        "# Data for one site\n#    TS   parameter     Description\n"
        "#    89062  00060     Discharge, cubic feet per second\n#\n"
        "agency_cd\tsite_no\tdatetime\ttz_cd\t89062_00060\t89062_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
        "USGS\t02085070\t2020-11-01 01:30\tEDT\t100\tA\nUSGS\t02085070\t2020-11-01 01:30\tEST\t200\tA\n"
    )
    flow = read(text, ["2085070"], flow=True).flow_m3s
    assert clock(flow) == ["01:30", "02:30"]
    assert_allclose(flow["2085070"], [2.8316847, 5.6633693])


@pytest.mark.parametrize(("folder", "step_h"), [("posina", 1), ("eden", 0.5)])
def test_public_records_are_read_as_pandas_reads_them(read, data, folder, step_h):
    expected = pd.read_csv(data / folder / "rain.csv", index_col=0, parse_dates=True)
    rain = read(data / folder / "rain.csv", list(expected))
    assert rain.step_h == step_h and not read.notes and (rain.depth_mm.index == expected.index).all()
    assert_allclose(rain.depth_mm, expected)
