"""Matrix Market, GraphML and Parquet, against what SciPy, NetworkX and polars write."""

import gzip

import networkx as nx
import numpy as np
import polars as pl
import pytest
import scipy.io
import sparsehawk as sh
from scipy import sparse

GENERAL = np.array([[0.5, 2, 0], [0, 0, 3], [7, 0, 0]])
MATRICES = {
    "general": GENERAL,
    "symmetric": GENERAL + GENERAL.T,
    "skew-symmetric": GENERAL - GENERAL.T,
}
MARKET = "%%MatrixMarket matrix coordinate real symmetric\n% a note\n"
GRAPHML = """<?xml version="1.0" encoding="{encoding}"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="Weight" attr.type="double"><default>4</default></key>
<graph edgedefault="undirected"><node id="é"/><node id="007"/><node id="NA"/>
<edge source="é" target="007"><data key="d0">1.5</data></edge>
<edge source="007" target="NA" directed="true"/>
</graph></graphml>"""
XML = GRAPHML.format(encoding="UTF-8")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "graph.mtx"


def dense(graph):
    matrix = np.zeros((graph.n_nodes,) * 2)
    for source, target, weight in graph.edges().rows():
        matrix[source, target] = weight
    return matrix.tolist()


@pytest.mark.parametrize("symmetry", MATRICES)
@pytest.mark.parametrize("layout", [np.array, sparse.coo_array], ids=["array", "coordinate"])
def test_matrix_market(path, symmetry, layout):
    matrix = MATRICES[symmetry]
    scipy.io.mmwrite(path, layout(matrix), symmetry=symmetry)
    assert dense(sh.read_graph(path, rows="source")) == matrix.tolist()
    assert dense(sh.read_graph(path, rows="target")) == matrix.T.tolist()
    if symmetry == "symmetric":
        assert dense(sh.read_graph(path)) == matrix.tolist()
    else:
        with pytest.raises(ValueError, match="which way.*rows="):
            sh.read_graph(path)


def test_a_gzipped_pattern(path):
    path.write_bytes(gzip.compress((MARKET.replace("real", "pattern") + "3 3 1\n2 1\n").encode()))
    graph = sh.read_graph(path, labels=True)
    assert graph.labels == ("1", "2", "3")
    assert graph.edges(labels=True).rows() == [("1", "2", 1), ("2", "1", 1)]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize("names", [("b", "a & c", "NA"), (2, 0, 1)], ids=["named", "numbered"])
def test_graphml_from_networkx(path, kind, names):
    a, b, c = names
    original = kind()
    original.add_nodes_from(names)
    original.add_weighted_edges_from([(a, b, 1), (b, a, 0.5), (a, a, 2), (c, a, 3)])
    nx.write_graphml(original, path)
    graph, expected = sh.read_graph(path), sh.Graph.from_networkx(original)
    assert (graph.labels, dense(graph)) == (expected.labels, dense(expected))


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-1"])
def test_graphml_defaults_and_mixed_directions(path, encoding):
    path.write_text(GRAPHML.format(encoding=encoding), encoding)
    edges = sh.read_graph(path).edges(labels=True).rows()
    assert edges == [("é", "007", 1.5), ("007", "é", 1.5), ("007", "NA", 4)]
    assert set(sh.read_graph(path, weight=False).edges()["weight"]) == {1}


def test_graphml_with_names_beside_made_up_ids(path):
    path.write_text(
        '<graphml><key id="v" for="node" attr.name="name"/><graph edgedefault="directed">'
        '<node id="n0"><data key="v">AVAL</data></node></graph></graphml>'
    )
    assert sh.read_graph(path).labels == ("AVAL",)


def test_parquet(path):
    pl.DataFrame({"Post": ["007"], "pre": ["NA"], "synapses": [3], "x": [[1]]}).write_parquet(path)
    assert sh.read_graph(path).edges(labels=True).rows() == [("NA", "007", 3)]
    pl.DataFrame({"a": [3, 0], "b": [0.0, 2.5], "index": ["b", "a"]}).write_parquet(path)
    assert dense(sh.read_graph(path, rows="source")) == [[0, 2.5], [3, 0]]
    pl.DataFrame({"from": [0, 1], "to": [1, None]}).write_parquet(path)
    with pytest.raises(ValueError, match="row 2 .*a target"):
        sh.read_graph(path)


WRONG = [
    (MARKET + "2 2 2\n2 1 1\n", "2 entries it declares, got 1"),
    (MARKET + "2 3 1\n2 1 1\n", "line 3 .*square"),
    (MARKET + "2 2 1\n2 0 1\n", "line 4 .*from 1 to 2, got '0'"),
    (MARKET + "2 2 1\n2 1 1x\n", "line 4 .*a weight, got '1x'"),
    (MARKET + "2 2 2\n2 1 1\n1 2 1\n", "line 5 .*below the diagonal"),
    (MARKET.replace("real", "complex") + "2 2 0\n", "real numbers"),
    (XML.replace("<graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml'), "line 2 .*DOCTYPE"),
    (XML.replace("1.5", "heavy"), "line 5 .*a weight, got 'heavy'"),
    (XML.replace('target="NA"', 'target="x"'), "line 6 .*id of a node.*'x'"),
    (XML.replace(' edgedefault="undirected"', ""), "line 5 .*edgedefault"),
    (XML.replace("Weight", "length"), "'length'.*weight=False"),
    (XML.replace("</graph>", "</graph><graph/>"), "line 7 .*one graph"),
    (XML[:-5], "line 7 .*well-formed"),
    ('<?xml version="1.0"?><gexf/>', "GraphML, got .*gexf"),
]


@pytest.mark.parametrize(("content", "message"), WRONG, ids=range(len(WRONG)))
def test_what_is_wrong_is_named(path, content, message):
    path.write_text(content, "utf-8")
    with pytest.raises(ValueError, match=message):
        sh.read_graph(path)


def test_a_declared_size_beyond_memory_is_refused(path):
    path.write_text(MARKET + f"{10**14} {10**14} 1\n2 1 1\n")
    with pytest.raises(sh.TooLargeError):
        sh.read_graph(path)


def test_the_connectome(data):
    graph = sh.read_graph(data / "connectomes" / "herm_full_edgelist.csv")
    assert (graph.n_nodes, graph.n_edges, graph.edges()["weight"].sum()) == (448, 6625, 39_702)
