"""Earthquake catalogues as agencies give them, and their dates."""

import datetime

import pytest
import sparsehawk as sh
from hypothesis import given, settings
from hypothesis import strategies as st

UTC = "2024-01-01T00:00:00Z"
DAY = ",mag / 2024-01-01 09:00:00,5.0 / 2024-01-01 21:00:00,4.0"


@pytest.mark.parametrize(
    ("heading", "first"),
    [
        ("Time (UTC+9)", 0),
        ("Time UTC+09:00", 0),
        ("time_jst", 0),
        ("Origin Time [GMT-3]", 12),
        ("Time (UTC+5:30)", 3.5),
        ("Time [+0900]", 0),
        ("Time (Etc/GMT-9)", 0),
        ("Time (UTC)", 9),
        ("Origin time (YYYY-MM-DDThh:mm:ss)", 9),
    ],
)
def test_a_zone_in_the_header(saved, heading, first):
    path = saved(heading + DAY)
    assert sh.read_events(path, unit="h", origin=UTC)["time"].to_list() == [first, first + 12]
    assert sh.read_events(path, unit="h", origin="2024-01-01")["time"].to_list() == [9, 21]


@pytest.mark.parametrize("zone", ["CST", "local", "Europe/Rome"])
def test_a_zone_of_no_certain_offset(saved, zone):
    path = saved(f"Time ({zone}){DAY}")
    with pytest.raises(ValueError, match=f"(?i)origin must be a local date.*{zone}"):
        sh.read_events(path, origin=UTC)
    assert sh.read_events(path)["time"].to_list() == [0, 0.5]


@pytest.mark.parametrize("zone", ["WITA", "Beijing", "PT", "MEZ"])
def test_a_word_in_the_header_that_may_be_a_zone(saved, zone):
    path = saved(f"Time ({zone}){DAY}")
    with pytest.warns(UserWarning, match=f"{zone}.*taken to be in UTC"):
        sh.read_events(path, origin=UTC)
    assert sh.read_events(path, unit="h", origin="2024-01-01")["time"].to_list() == [9, 21]


@pytest.mark.parametrize(
    ("content", "time"),
    [
        ("time,zone / 2024-01-01 09:00,+09:00", 0),
        ("time,tz / 2024-01-01 09:00,+09:00", 0),
        ("time_utc,tz / 2024-01-01 09:00,+09:00", 9),
        ("time,tz / 2024-01-01T09:00Z,540", 9),
    ],
)
def test_a_zone_in_a_column_applies_to_local_times(saved, content, time):
    assert sh.read_events(saved(content), unit="h", origin=UTC).item() == time


@pytest.mark.parametrize(
    "content", ["time / 20210131 / 20210201", "t / 20210131120000", "date / 202112 / 202201"]
)
def test_dates_that_are_read_as_numbers(saved, content):
    with pytest.warns(UserWarning, match="may be dates.*origin="):
        sh.read_events(saved(content))
    assert sh.read_events(saved(content), origin=0)["time"][0] == float(content.split()[2])


SCEDC = (
    "#YYY/MM/DD HH:mm:SS.ss ET GT MAG M LAT LON DEPTH Q EVID NPH NGRM / "
    "2020/01/01 00:00:00.00 eq l 2.50 l 34.000 -117.000 5.0 A 10000001 30 100 / "
    "2020/01/01 12:00:00.00 eq l 3.10 w 34.100 -117.000 5.0 B 10000002 31 120"
)
FDSN = (
    "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|"
    "Magnitude|MagAuthor|EventLocationName"
)
YEARS = "decimal_year,mag / 2001.0,3.0 / 2001.5,3.5"


@pytest.mark.parametrize(
    ("content", "options", "rows"),
    [
        (SCEDC, {}, [(0, 2.5), (0.5, 3.1)]),
        (SCEDC, {"comments": True, "time": (0, 1), "mark": 4}, [(0, 2.5), (0.5, 3.1)]),
        (FDSN, {}, []),
        (FDSN, {"origin": UTC}, []),
        (FDSN + " / 1|2020-01-01T00:00:00|1|2|3|a|b|c|1|ML|3.2|a|SEA, JAPAN", {}, [(0, 3.2)]),
        ("date,mag / 2021.01.01,3.0 / 2021.01.03,3.5", {}, [(0, 3), (2, 3.5)]),
        ("date,mag / 30.01.2021,3.0 / 01.02.2021,3.5", {}, [(0, 3), (2, 3.5)]),
        ("Date (dd/mm/yyyy),mag / 01/02/2021,3 / 03/02/2021,3.5", {}, [(0, 3), (2, 3.5)]),
        ("year,month,day,mag / 869,7,13,8.3 / 887,8,26,8.0", {}, [(0, 8.3), (6618, 8)]),
        ("date,mag / 869-07-13,8.3 / 887-08-26,8.0", {}, [(0, 8.3), (6618, 8)]),
        (YEARS, {"unit": "d", "origin": "2001-01-01"}, [(0, 3), (182.5, 3.5)]),
        (YEARS.replace("2001", "2000"), {"origin": "2000-01-01"}, [(0, 3), (183, 3.5)]),
        (YEARS, {}, [(2001, 3), (2001.5, 3.5)]),
    ],
    ids=range(13),
)
def test_a_catalogue(saved, content, options, rows):
    events = sh.read_events(saved(content), **options)
    assert (events.columns, events.rows()) == (["time", "mark"], rows)


def test_the_serial_dates_of_a_spreadsheet(saved):
    path = saved("date,mag / 44198,3.5 / 44209.5,4")
    with pytest.warns(UserWarning, match="44198.*spreadsheet's dates.*origin="):
        sh.read_events(path)
    assert sh.read_events(path, origin=44198)["time"].to_list() == [0, 11.5]


def test_a_year_that_may_lack_digits(saved):
    with pytest.raises(ValueError, match="line 2 .*four digits"):
        sh.read_events(saved("year,month,day / 99,1,1 / 100,1,1"))
    with pytest.warns(UserWarning, match="line 3 .*four digits.*'201'"):
        sh.read_events(saved("year,month,day / 2019,1,1 / 201,1,2 / 2019,1,3"))


@settings(max_examples=8)
@given(
    days=st.lists(st.dates(datetime.date(200, 1, 1)), min_size=1, max_size=2),
    form=st.sampled_from(["date / {0}.{1:02}.{2:02}", "year,month,day / {0},{1},{2}"]),
)
def test_any_date_against_pythons_calendar(tmp_path_factory, days, form):
    header, row = form.split(" / ")
    path = tmp_path_factory.getbasetemp() / "dates"
    path.write_text("\n".join([header, *(row.format(d.year, d.month, d.day) for d in days)]))
    expected = sorted((day - datetime.date(1970, 1, 1)).days for day in days)
    assert sh.read_events(path, origin="1970-01-01")["time"].to_list() == pytest.approx(expected)


def quakeml(*events):
    return (
        '<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:x="urn:other" '
        'xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"><eventParameters> / '
        + "".join(f"<event>{event}</event> / " for event in events)
        + "</eventParameters></q:quakeml>"
    )


def origin(day, name="o"):
    time = f"<time><value>2020-01-0{day}T00:00:00Z</value><uncertainty>1</uncertainty></time>"
    return f'<origin publicID="{name}">{time}<depth><value>9</value></depth></origin>'


def magnitude(value, name="m"):
    return f'<magnitude publicID="{name}"><mag><value>{value}</value></mag></magnitude>'


def test_quakeml(saved):
    plain = origin(1) + magnitude(3.2)
    assert sh.read_events(saved(quakeml(plain))).rows() == [(0, 3.2)]
    assert sh.read_events(saved(quakeml())).columns == ["time", "mark"]
    revised = (
        f"{origin(2, 'a')}{origin(3, 'b')}{origin(4, 'c')}{magnitude(4, 'a')}{magnitude(5, 'b')}"
        "<preferredOriginID>b</preferredOriginID><preferredMagnitudeID>a</preferredMagnitudeID>"
        "<x:type>not existing</x:type><description><type>not existing</type></description>"
    )
    assert sh.read_events(saved(quakeml(revised, plain))).rows() == [(0, 3.2), (2, 4)]
    with pytest.warns(UserWarning, match="1 withdrawn.*line 3"):
        assert len(sh.read_events(saved(quakeml(plain, plain + "<type>not existing</type>")))) == 1


def test_only_the_bad_event_of_a_line_is_skipped(saved):
    events = origin(1) + magnitude(3), origin(2), origin(5) + magnitude(4)
    with pytest.warns(sh.SkippedRowsWarning, match="1 of the 3 rows") as said:
        found = sh.read_events(saved(quakeml(*events).replace(" / ", "")), skip_bad_rows=True)
    assert (found.rows(), said[0].message.lines) == ([(0, 3), (4, 4)], [1])


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (origin(2), "mark=False"),
        (origin(2) + magnitude(4, "a") + magnitude(5, "b"), "preferredMagnitudeID"),
        (origin(2, "a") + origin(3, "b") + magnitude(4), "preferredOriginID"),
    ],
    ids=range(3),
)
def test_a_bad_event_of_quakeml(saved, event, message):
    path = saved(quakeml(origin(1) + magnitude(3), event, origin(5) + magnitude(4)))
    with pytest.raises(ValueError, match=f"line 3 .*{message}"):
        sh.read_events(path)
    with pytest.warns(sh.SkippedRowsWarning):
        assert sh.read_events(path, skip_bad_rows=True).rows() == [(0, 3), (4, 4)]
