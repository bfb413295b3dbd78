"""GML and Pajek, and the attributes of edges in every format."""

import networkx as nx
import numpy as np
import polars as pl
import pytest
import sparsehawk as sh

GML = "graph [ / directed 1 / node [ id 0 ] / node [ id 1 ] / edge [ source 0 target 1 {} ] / ]"
PAJEK = '*Vertices 3 / 1 "a" / 2 "b" / 3 "c" / *Arcs / 1 2 2.5 / 2 3 1'


@pytest.fixture
def read(saved):
    def read(content, **options):
        graph = sh.read_graph(saved(content), **options)
        return graph.edges(labels=graph.labels is not None).rows()

    return read


def written(generate, graph):
    return "\n".join(generate(graph)).encode()


@pytest.mark.parametrize("generate", [nx.generate_gml, nx.generate_pajek])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("names", [("b", "a c", "NA"), (0, 1, 2)], ids=["named", "numbered"])
def test_what_networkx_writes(saved, generate, kind, names):
    a, b, c = names
    original = kind()
    original.add_weighted_edges_from([(a, b, 1), (b, a, 0.5), (a, b, 4), (a, a, 2), (c, a, 1e-7)])
    graph = sh.read_graph(saved(written(generate, original)))
    expected = sh.Graph.from_networkx(original)
    assert (graph.labels, graph.edges().rows()) == (expected.labels, expected.edges().rows())


def test_gml(read):
    assert read(GML.format("")) == [(0, 1, 1)]
    assert read('Creator "me" / # "a / ' + GML.format("value 1e-05")) == [(0, 1, 1e-5)]
    assert read(GML.format("] edge [ source 0 target 1 weight 2")) == [(0, 1, 3)]
    assert read(GML.format("").replace("directed 1", "")) == [(0, 1, 1), (1, 0, 1)]


def test_an_edge_may_state_its_own_direction(read):
    both = [(0, 1, 1), (1, 0, 1)]
    assert read(GML.format("directed 0")) == both
    backwards = GML.replace("directed 1", "").replace("source 0 target 1", "source 1 target 0")
    assert read(backwards.format("directed 1")) == [(1, 0, 1)]
    for name, cell in ("directed", "False"), ("directed", "0"), ("Direction", "undirected"):
        assert read(f"source,target,{name} / 0,1,{cell}") == both
    assert read("source,target,directed / 0,1,1") == both[:1]


@pytest.mark.parametrize(("more", "name"), [("d 0.002", "d"), ("0.002", "column 4")])
def test_other_numbers_on_an_arc_of_pajek_are_named(read, more, name):
    content = f"*Vertices 2 / *Arcs / 1 2 0.5 {more}"
    with pytest.warns(UserWarning, match=f"delay='{name}'"):
        read(content)
    assert read(content, delay=name) == [(0, 1, 0.5, 0.002)]
    assert read("*Vertices 2 / *Arcs / 1 2 weight 5 w 2") == [(0, 1, 5)]


def test_only_the_bad_edge_of_a_line_is_skipped(read):
    graphml = "".join(nx.generate_graphml(nx.DiGraph([(0, 1), (0, 2), (1, 0)])))
    for content in (
        graphml.replace('target="2"', 'target="9"'),
        "*Vertices 2 / *Arcslist / 1 2 9 / 2 1",
    ):
        with pytest.warns(sh.SkippedRowsWarning, match="1 of the 3 rows"):
            assert read(content, skip_bad_rows=True) == [(0, 1, 1), (1, 0, 1)]


def test_pajek(read):
    assert read(PAJEK) == [("a", "b", 2.5), ("b", "c", 1)]
    both = "% note / *Network x / *vertices 3 / *arcs / 1 2 2 w 9 / *Edges / 2 3 c Red"
    assert read(both) == [(0, 1, 2), (1, 2, 1), (2, 1, 1)]
    assert read("*Vertices 3 / *Arcslist / 1 2 3", labels=True) == [("1", "2", 1), ("1", "3", 1)]
    assert read("*Vertices 2 / *Matrix / 0 0.5 / 0.0 0") == [(0, 1, 0.5)]
    with pytest.warns(sh.SkippedRowsWarning, match="line 8"):
        assert read(PAJEK + " / 3 9", skip_bad_rows=True) == read(PAJEK)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GML.format("")[:-1], "well-formed GML"),
        (GML.format('weight "x"'), "edge 1 .*a weight"),
        (GML.format("length 2"), "'length'.*weight=False"),
        (PAJEK + " / 3 4", "line 8 .*id of a node"),
        (PAJEK + " / 3 1 heavy", "line 8 .*a weight"),
        (PAJEK.replace('"c"', '"a"'), "line 2 .*labels=False"),
        (PAJEK + " / *Partition", "line 8 .*Pajek"),
        ("*Vertices 2 / *Matrix / 0 1", "2 rows"),
    ],
    ids=range(8),
)
def test_what_is_wrong_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("generate", [nx.generate_graphml, nx.generate_gml])
def test_an_edge_without_a_weight_has_1(read, generate):
    original = nx.DiGraph([("a", "b", {"weight": 2.5}), ("b", "a")])
    assert read(written(generate, original)) == [("a", "b", 2.5), ("b", "a", 1)]


DELAYED = [(0, 1, 0.5, 0.002), (1, 2, 0.25, 0.01)]
TEXT = "source,target,weight,delay / 0,1,0.5,0.002 / 1,2,0.25,0.010"
NETWORK = nx.DiGraph([(u, v, {"weight": w, "delay": d}) for u, v, w, d in DELAYED])


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        pl.DataFrame(DELAYED, ["pre", "post", "w", "Latency (s)"], orient="row"),
        np.array(DELAYED, [("source", int), ("target", int), ("weight", float), ("delay", float)]),
        written(nx.generate_graphml, NETWORK),
        written(nx.generate_gml, NETWORK),
        "*Vertices 3 / *Arcs / 1 2 0.5 delay 0.002 / 2 3 0.25 c Red delay 0.01",
    ],
    ids=["text", "Parquet", "npy", "GraphML", "GML", "Pajek"],
)
def test_delays_are_kept(read, content):
    assert read(content) == DELAYED
    assert read(content, delay=False) == [edge[:3] for edge in DELAYED]


def test_delays_by_name_position_and_unit(read):
    unnamed = TEXT.replace("delay", "d")
    with pytest.warns(UserWarning, match="delay='d'.*delay=False"):
        read(unnamed)
    with pytest.warns(UserWarning, match="delay='axonal'"):
        read("pre,post,axonal / 0,1,2 ms")
    assert read(unnamed, delay="d") == read(np.array(DELAYED), delay=3) == DELAYED
    assert read("pre,post,delay / 0,1,2", weight="delay") == [(0, 1, 2)]
    assert read(GML.format("delay 2"), weight="delay") == [(0, 1, 2)]
    milliseconds = "pre,post,type,delay_ms / 0,1,Undirected,2 / 0,1,Directed,4"
    assert read(milliseconds, unit="s") == [(0, 1, 1, 0.002), (0, 1, 1, 0.004), (1, 0, 1, 0.002)]
    with pytest.warns(UserWarning, match="in ms.*unit='s'"):
        assert read(milliseconds)[0] == (0, 1, 1, 2)
    with pytest.raises(ValueError, match="line 3 .*a delay of at least 0.*'-0.010'"):
        read(TEXT.replace("0.010", "-0.010"))
    with pytest.raises(ValueError, match="delay does not apply to a matrix"):
        read("0 1 / 0 0", rows="source", delay=1)
