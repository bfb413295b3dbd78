"""What a reader leaves out or cannot trust, it names."""

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from hypothesis import given, settings
from hypothesis import strategies as st


def table(header, row, count=30):
    return " / ".join([header, *(row(k) for k in range(count))])


def edges(graph):
    return graph.edges(labels=graph.labels is not None).rows()


def test_populations_that_number_their_nodes_anew(saved):
    sonata = "timestamps population node_ids / 1.5 exc 0 / 2.5 inh 0 / 3.5 exc 1"
    rows = [(1.5, 0, "exc/0"), (2.5, 2, "inh/0"), (3.5, 1, "exc/1")]
    assert sh.read_events(saved(sonata)).rows() == rows
    assert sh.read_events(saved(sonata.replace("inh 0", "inh 2")))["node"].to_list() == [0, 2, 1]
    with pytest.warns(UserWarning, match=r"node=\('area', 'node_ids'\)"):
        sh.read_events(path := saved(sonata.replace("population", "area")))
    assert sh.read_events(path, node=("area", "node_ids")).rows() == rows


def test_populations_of_edges(saved):
    path = saved("source_population,source_id,target_population,target_id / exc,0,inh,0")
    assert edges(sh.read_graph(path)) == [("exc/0", "inh/0", 1)]
    path = saved("a,b,c,d / exc,0,inh,0")
    assert edges(sh.read_graph(path, source=("a", "b"), target=(2, 3))) == [("exc/0", "inh/0", 1)]
    with pytest.raises(ValueError, match="more than one 'pre_pop'"):
        sh.read_graph(saved("pre_pop,pre,post / exc,0,1 / inh,0,1"))


@pytest.mark.parametrize("count", [2, 30])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("flywire_id", lambda k: 720575940600000001 + k % 3),
        ("i", lambda k: k % 3),
        ("type", lambda k: k % 3),
        ("author", lambda k: "abc"[k % 3]),
        ("who", lambda k: "abc"[k % 3]),
        ("roi", lambda k: f"{k % 3:.18e}"),
    ],
)
def test_a_node_column_of_unknown_name(saved, name, value, count):
    path = saved(table(f"t,{name}", lambda k: f"{k}.5,{value(k)}", count))
    with pytest.warns(UserWarning, match=f"one node's.*node='{name}'.*node=False") as said:
        assert sh.read_events(path).columns == ["time"]
    assert said[0].filename == __file__
    assert sh.read_events(path, node=name)["label"].n_unique() == min(count, 3)
    assert sh.read_events(path, node=False).columns == ["time"]


def test_fractional_ids_in_a_column_of_unknown_name(saved):
    path = saved(table("t,who", lambda k: f"{k}.5,{1 + k % 2}.{1 + k % 3}"))
    with pytest.warns(UserWarning, match="one node's.*node='who'.*node=False"):
        sh.read_events(path)
    assert sh.read_events(path, node="who")["label"].n_unique() == 6
    assert sh.read_events(path, node=False).columns == ["time"]
    with pytest.warns(UserWarning, match="replicate='session'"):
        sh.read_events(saved(table("t,unit,session", lambda k: f"{k},0,1.{1 + k % 3}")))


def test_a_column_left_out_of_a_table_with_no_header(saved):
    rows = [[0.5, 1, 0], [1.5, 0, 0], [0.7, 1, 1]]
    for content in np.array(rows), " / ".join(" ".join(map(str, row)) for row in rows):
        with pytest.warns(UserWarning, match=r"columns \[1, 2\].*node=1.*node=False"):
            sh.read_events(saved(content), time=0)
        with pytest.warns(UserWarning, match="replicate=2"):
            sh.read_events(saved(content), time=0, node=1)
        events = sh.read_events(saved(content), time=0, node=1, replicate=2)
        assert events["replicate"].to_list() == [0, 0, 1]


@pytest.mark.parametrize(
    ("first", "second"), [("pre_type", "post_type"), ("LayerFrom", "LayerTo"), ("area1", "area2")]
)
def test_populations_of_edges_under_other_names(saved, first, second):
    path = saved(f"{first},pre,{second},post / exc,0,inh,0")
    with pytest.warns(UserWarning, match=rf"source=\('{first}', 'pre'\) and target=\('{second}'"):
        sh.read_graph(path)
    graph = sh.read_graph(path, source=(first, "pre"), target=(second, "post"))
    assert edges(graph) == [("exc/0", "inh/0", 1)]
    assert edges(sh.read_graph(path, source="pre")) == [(0, 0, 1)]
    assert edges(sh.read_graph(saved(f"{first},pre,{second},post / exc,0,inh,1"))) == [(0, 1, 1)]


def test_an_array_that_may_have_a_column_for_each_edge(saved):
    edge_index = np.array([[0, 1, 2, 3], [1, 2, 0, 0]])
    for columns in 2, 4:
        with pytest.raises(ValueError, match="edge_index, save it transposed"):
            sh.read_graph(saved(edge_index[:, :columns]))
    for weight in None, False:
        with pytest.warns(UserWarning, match="edge_index, save it transposed.*source=0"):
            sh.read_graph(saved(edge_index[:, :3]), weight=weight)
    assert edges(sh.read_graph(saved(edge_index[:, :3].T))) == [(0, 1, 1), (1, 2, 1), (2, 0, 1)]
    rows = [(0, 1, 2), (1, 2, 3)]
    assert edges(sh.read_graph(saved(np.array(rows)), source=0, target=1)) == rows
    assert sh.read_graph(saved(np.array([[0, 1, 0.5], [1, 2, 3]]))).n_edges == 2


def test_one_population_for_both_ends(saved):
    path = saved("population,pre,post / exc,0,1 / inh,0,1")
    with pytest.warns(UserWarning, match="more than one 'population'"):
        sh.read_graph(path)
    graph = sh.read_graph(path, source=("population", "pre"), target=("population", "post"))
    assert edges(graph) == [("exc/0", "exc/1", 1), ("inh/0", "inh/1", 1)]


@pytest.mark.parametrize("row", ["#N/A,b", "a,#REF!"])
def test_a_formula_that_failed_is_a_bad_row(saved, row):
    path = saved(f"pre,post / a,b / {row} / b,c")
    with pytest.warns(UserWarning, match="line 3 .*node, got '#"):
        sh.read_graph(path)
    with pytest.warns(sh.SkippedRowsWarning):
        assert sh.read_graph(path, skip_bad_rows=True).labels == ("a", "b", "c")
    with pytest.warns(sh.SkippedRowsWarning):
        assert len(sh.read_events(saved(f"time,unit / 1,a / {row} / 2,b"), skip_bad_rows=True)) == 2


@pytest.mark.parametrize("cell", ["NA", "-1", "about 3"])
def test_a_missing_node_among_numbers(saved, cell):
    path = saved(f"pre,post / 0,1 / {cell},1 / 1,2")
    with pytest.warns(UserWarning, match=f"line 3 .*labels=True.*'{cell}'"):
        sh.read_graph(path)
    with pytest.warns(sh.SkippedRowsWarning):
        assert edges(sh.read_graph(path, skip_bad_rows=True)) == [(0, 1, 1), (1, 2, 1)]


def test_a_trial_column_of_unknown_name(saved):
    with pytest.warns(UserWarning, match="replicate='day'"):
        sh.read_events(saved(table("day,time,unit", lambda k: f"{k // 10},{k % 10}.5,{k % 2}")))
    path = saved(table("time,unit,take", lambda k: f"{k % 10}.5,{k % 2},{k // 10}"))
    with pytest.warns(UserWarning, match="replicate='take'.*replicate=False"):
        sh.read_events(path)
    assert sh.read_events(path, replicate="take")["replicate"].n_unique() == 3
    assert "replicate" not in sh.read_events(path, replicate=False)
    path = saved(table("time,trial,session", lambda k: f"{k % 5}.5,{k % 2},{k // 10}"))
    with pytest.warns(UserWarning, match=r"replicate=\('session', 'trial'\)"):
        sh.read_events(path)
    assert sh.read_events(path, replicate=("session", "trial"))["replicate"].n_unique() == 6


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,size", lambda k: f"{k},{k}.25"),
        ("time,unit,width", lambda k: f"{k},{k % 2},0.{1 + k % 3}"),
        ("time,mag,erz", lambda k: f"{k},3.5,0.{1 + k % 3}"),
        ("time,animal", lambda k: f"{k},rat"),
        ("serial,time", lambda k: f"{k + 1},{k}.5"),
        ("time,unit,area", lambda k: f"{k},{k % 4},{'AB'[k % 2]}"),
        ("time,mag,depth,magType", lambda k: f"{k},3.5,{k % 4},m{'lw'[k % 2]}"),
    ],
)
def test_a_column_that_cannot_be_a_node_or_trial_is_left_out_quietly(saved, header, row):
    assert len(sh.read_events(saved(table(header, row)))) == 30


SHIFTED = (
    "time,lat,lon,mag,depth / 2020-01-01,35.1,-117.2,3.1,8.0 / 2020-01-02,35.2,3.4,12.5 / "
    "2020-01-03,35.3,-117.1,3.2,7.0"
)


def test_a_short_row(saved):
    with pytest.raises(ValueError, match="line 3 .* is a cell short.*skip_bad_rows=True"):
        sh.read_events(saved(SHIFTED))
    plausible = saved(SHIFTED.replace("12.5", "5.5"))
    with pytest.warns(UserWarning, match="line 3 .* is a cell short.*skip_bad_rows=True"):
        sh.read_events(plausible)
    with pytest.warns(sh.SkippedRowsWarning, match="line 3 .* is a cell short"):
        assert sh.read_events(plausible, skip_bad_rows=True).rows() == [(0, 3.1), (2, 3.2)]
    with pytest.warns(UserWarning, match="line 3 .* is a cell short"):
        sh.read_graph(saved("pre,post,weight,kind / a,b,1,x / b,2,3"))


@pytest.mark.parametrize("value", ["99.9", "9.99", "-9.9", "-999"])
def test_an_impossible_magnitude(saved, value):
    with pytest.warns(UserWarning, match=f"line 3 .*earthquake can have, got '{value}'"):
        sh.read_events(saved(f"time,mag / 1,3 / 2,{value} / 3,4"))
    with pytest.warns(UserWarning, match=f"line 2 .*earthquake can have, got '{value}'"):
        sh.read_events(saved(f"time,mag_ML / 1,{value} / 2,{value} / 3,4"), mark="mag_ML")
    assert sh.read_events(saved(f"time,mark / 1,3 / 2,{value} / 3,4"))["mark"][1] == float(value)


@pytest.mark.parametrize(
    "cell", ["7.20576E+17", "7,20576E+17", "7.205759406e+17", "1.23457E+08", "720575940600000000.0"]
)
def test_an_id_that_has_lost_digits(saved, cell):
    lost = "line 2 .*digits are not lost.*" + cell.replace("+", r"\+")
    with pytest.raises(ValueError, match=lost):
        sh.read_graph(saved(f"pre;post;weight / {cell};{cell};3 / {cell};{cell};4"))
    for name in ("neuron", "trial"):
        with pytest.raises(ValueError, match=lost):
            sh.read_events(saved(f"time;{name} / 1;{cell}"))


def test_other_ways_to_lose_digits(saved):
    with pytest.raises(ValueError, match="row 1 .*digits are not lost"):
        sh.read_events(saved(np.array([[0.5, 123456789], [1.5, 123456790]], np.float32)))
    with pytest.warns(UserWarning, match="line 2 .*digits are not lost"):
        sh.read_events(saved("time,neuron / 1,1.23E+09"))
    with pytest.warns(UserWarning, match="line 2 .*lost digits.*now equal"):
        sh.read_events(saved("time_ms / 1.60946E+12 / 1.60946E+12 / 1.60947E+12"))
    with pytest.raises(ValueError, match="row 1 .*digits are not lost"):
        sh.read_events(saved(pl.DataFrame({"time": [1.0], "neuron": [720575940600000001.0]})))
    with pytest.raises(ValueError, match="digits are not lost"):
        sh.read_graph(saved(",7.2E+17 / 7.2E+17,1"), rows="source")
    with pytest.warns(UserWarning, match="line 2 .*15 digits"):
        sh.read_graph(saved("pre,post / 720575940621039000,720575940621040000"))
    assert sh.read_events(saved("time,node / 1,1e+05 / 2,3"))["node"].to_list() == [100_000, 3]
    assert sh.read_graph(saved("pre,post / 2310009E13,2E10")).labels == ("2310009E13", "2E10")


def test_a_point_that_may_separate_thousands(saved):
    path = saved("pre;post;synapses / A;B;980 / B;C;1.250 / C;A;12")
    with pytest.raises(ValueError, match="line 3 .*decimal=.*'1.250'"):
        sh.read_graph(path, skip_bad_rows=True)
    assert sh.read_graph(path, decimal=",").edges()["weight"].to_list() == [980, 1250, 12]
    assert sh.read_graph(path, decimal=".").edges()["weight"].to_list() == [980, 1.25, 12]
    with pytest.warns(UserWarning, match="line 3 .*decimal=.*'1.250'"):
        sh.read_events(saved("time_ms / 980 / 1.250"))
    with pytest.warns(UserWarning, match="decimal=.*'1.250'"):
        sh.read_graph(saved(";a;b / a;0;1.250 / b;12;0"), rows="source")
    with pytest.warns(UserWarning, match="line 3 .*decimal=.*'1.251'"):
        sh.read_graph(saved("pre,post,synapses / A,B,980 / B,C,1.251"))
    for clear in ("time;mag / 1.250;3.5 / 2;4", "time / 1.125 / 2", "time / 1.250 / 2.000"):
        assert sh.read_events(saved(clear))["time"][0] < 2
    assert sh.read_events(saved(pl.DataFrame({"time": [1.125]})), decimal=",").item() == 1.125


DATES = "time,mag / 2024-01-01 09:00:00,5.0 / 2024-01-01 21:00:00,4.0"
MIDNIGHT = {"unit": "h", "origin": "2024-01-01T00:00Z"}


@pytest.mark.parametrize(
    "note",
    [
        *("# times in JST", "# Origin times, UTC+9", "% timezone: Asia/Tokyo", "// tz = +09:00"),
        *("All times are local", "# Japan Standard Time", "# in Beijing time"),
    ],
)
def test_a_time_zone_that_only_a_comment_gives(saved, note):
    path = saved(f"{note} / {DATES}")
    with pytest.warns(UserWarning, match="dates under .*taken to be in UTC") as said:
        sh.read_events(path, **MIDNIGHT)
    assert note[-5:] in str(said[0].message)
    # With no zone on either side, both are on one clock.
    assert sh.read_events(path, unit="h", origin="2024-01-01 09:00")["time"].to_list() == [0, 12]


def test_such_a_comment_below_the_rows_or_above_windows(saved):
    with pytest.warns(UserWarning, match="JST.*taken to be in UTC"):
        sh.read_events(saved(f"{DATES} / # times in JST"), **MIDNIGHT)
    with pytest.warns(UserWarning, match="JST.*taken to be in UTC"):
        sh.read_windows(saved("# JST / start,end / 2024-01-01,2024-01-02"), **MIDNIGHT)


@pytest.mark.parametrize(
    "content",
    [
        f"# Origin time and local magnitude (-1 if none) / {DATES}",
        f"# Arrival time, 10:00-12:00 / {DATES}",
        f"# time zone: UTC+00:00 / {DATES}",
        f"# saved at 10:00 JST / {DATES}".replace("time,", "time_utc,"),
        DATES.replace("mag", "mag,checked (JST)").replace(".0", ".0,no"),
    ],
)
def test_a_comment_that_gives_the_dates_no_other_zone(saved, content):
    assert sh.read_events(saved(content), **MIDNIGHT)["time"].to_list() == [9, 21]


def test_quotes_in_comments(saved):
    assert sh.read_graph(saved('0 1 / # "old / 1 2 / # new" / 2 3 / 3 0')).n_edges == 4
    assert len(sh.read_events(saved('time,unit / # a,"b / 1,a / // c" / 2,"a"'))) == 2
    note = '% by "A. N. Other".'
    market = f"%%MatrixMarket matrix coordinate real general / {note} / 2 2 1 / 1 2 0.5"
    assert edges(sh.read_graph(saved(market), rows="source")) == [(0, 1, 0.5)]
    assert edges(sh.read_graph(saved(f"{note} / 0 1 0.5"))) == [(0, 1, 0.5)]
    assert len(sh.read_events(saved('time,note / 1,"two / # lines" / 2,x'))) == 2


def test_ditto_marks_that_swallow_a_row(saved):
    with pytest.warns(UserWarning, match="line 3 .*inside its quotes"):
        sh.read_events(saved('time,mag,place / 1,3,Kobe / 2,4," / 3,5," / 4,3,Nara'))


def test_one_bad_cell(saved):
    path = saved(
        "date,time,mag / 2021-01-01,10:03:13,3.0 / 2021-01-02,10:03:73,3.1 / "
        "2021-01-03,10:03:13,3.2"
    )
    with pytest.raises(ValueError, match="line 3 .*skip_bad_rows=True"):
        sh.read_events(path)
    with pytest.warns(sh.SkippedRowsWarning, match="1 of the 3 rows(?s:.*)10:03:73"):
        assert sh.read_events(path, skip_bad_rows=True).rows() == [(0, 3.0), (2, 3.2)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,mag / 1,x / 2,y / 3,4", "too many to skip"),
        ("date / 2020-01-01 / 2020-01-02 / 03/04/2020", "day_first="),
        ("date / 13/01/2020 / 02/01/2020 / 01/14/2020", "day first"),
        ('time / 1 / 2 / "1,250"', "decimal="),
    ],
)
def test_what_is_ambiguous_or_mostly_bad_is_not_skipped(saved, content, message):
    with pytest.raises(ValueError, match=message):
        sh.read_events(saved(content), skip_bad_rows=True)


@settings(max_examples=12)
@given(
    bad=st.dictionaries(
        st.integers(0, 11),
        st.sampled_from(["x,1,2", "1,,2", "1,1,", "1,1", "1,1,2,3", "1,7.2E+17,2", "1,1,a,b"]),
        min_size=1,
        max_size=5,
    ),
    graph=st.booleans(),
)
def test_exactly_the_bad_rows_are_skipped_and_listed(tmp_path_factory, bad, graph):
    path = tmp_path_factory.getbasetemp() / "bad rows"
    rows = [bad.get(k, f"{k},{k % 3},2.5") for k in range(12)]
    path.write_text("\n".join(["pre,post,weight" if graph else "time,node,mag", *rows]))
    with pytest.warns(sh.SkippedRowsWarning) as said:
        found = (
            sh.read_graph(path, skip_bad_rows=True, labels=False).edges()
            if graph
            else sh.read_events(path, skip_bad_rows=True).drop("label")
        )
    assert [each.message.lines for each in said] == [[k + 2 for k in sorted(bad)]]
    assert found.rows() == [(k, k % 3, 2.5) for k in range(12) if k not in bad]


def test_rows_of_a_frame_are_skipped_too(saved):
    with pytest.warns(sh.SkippedRowsWarning, match="row 2"):
        events = sh.read_events(saved(np.array([1, np.nan, 3])), skip_bad_rows=True)
    assert events["time"].to_list() == [1, 3]
