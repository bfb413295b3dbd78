import gzip

import pytest
import sparsehawk as sh

CLEAN = "source,target,weight\nNA,é 1,1.5\né 1,007,2\nNA,é 1,0.25\n"
EDGES = [("NA", "é 1", 1.75), ("é 1", "007", 2.0)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "edges.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        graph = sh.read_graph(tmp_path / "edges.csv", **options)
        return graph.edges(labels=graph.labels is not None).rows()

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n# a,b,9\n%% more\n"),
        CLEAN.replace("é 1", "e\u0301\u00a01", 1),
        CLEAN.replace("\n", ",,\n\n,,,\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  , "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Wiring, second draft\n# by hand\n\n" + CLEAN,
        CLEAN.replace("source,target,weight", "Pre,POST,Synapses (n)"),
        CLEAN.replace("source,target,weight\n", ""),
        "Cells,,Size\n" + CLEAN,
        "Wiring, draft\n" + CLEAN.replace(",", ";").replace(".", ",").replace(";2", ";2,0"),
        CLEAN.replace("é 1,007", "source,target,weight\né 1,007"),
        CLEAN.replace("é 1", '"é 1"').replace(",", " "),
        ',to,type,from,count\n0,é 1,"a, b",NA,1.75\n1,007,c,é 1,2\n',
    ],
)
def test_a_file_as_people_save_it(read, content):
    assert read(content) == EDGES


def test_a_legacy_code_page_is_never_guessed_silently(read):
    with pytest.warns(UnicodeWarning, match="line 2.*encoding="):
        assert read(CLEAN.encode("cp1252")) == EDGES
    assert read(CLEAN.encode("mac-roman"), encoding="mac-roman") == EDGES


def test_integers_are_node_numbers_unless_asked(read):
    assert read("# a comment\n0 2\n2  1\n0 2\n") == [(0, 2, 2), (2, 1, 1)]
    assert read("# post pre\n1.0 0.0\n") == [(0, 1, 1)]
    assert read("from,to\n10,2\n", labels=True) == [("10", "2", 1)]
    assert read("pre_root_id,post_root_id\n720575940621039145,1\n") == [
        ("720575940621039145", "1", 1)
    ]


def test_columns_by_name_or_position(read):
    content = "a,b,kind,size\nx,y,gap,4\n"
    assert read(content, source="b", target="A", weight=3) == [("y", "x", 4)]
    assert read(content, source=0, target=1, weight=False) == [("x", "y", 1)]
    assert read('from,to,w\nx,y,"1,250"\n', decimal=".") == [("x", "y", 1250)]


def test_arguments_settle_what_is_ambiguous(read):
    assert read("0 1 0,5\n1 2 0,25\n", separator=" ") == [(0, 1, 0.5), (1, 2, 0.25)]
    assert read("#a,b\nb,#a\n", comments=False) == [("#a", "b", 1), ("b", "#a", 1)]
    assert read("#a,b\n0,1\n", comments=True) == [(0, 1, 1)]
    assert read("0,1,2\n1,0,5\n2,7,0\n", rows="source", header=True) == [
        ("1", "2", 5),
        ("2", "1", 7),
    ]


def test_labels_that_look_like_a_header_drop_no_row(read):
    assert len(read("a,b\nb,a\npre,post\npost,a\n")) == 4


def test_labels_that_differ_only_in_case_are_pointed_out(read):
    with pytest.warns(UserWarning, match="'AVAL' and 'aval'"):
        assert len(read("from,to\nAVAL,x\naval,x\n")) == 2


def test_a_matrix(read):
    assert read(",a,b\nb,3,\na,0,2\n", rows="source") == [("a", "b", 2), ("b", "a", 3)]
    assert read(",A,B\na,0,2\nb,0,0\n", rows="source") == [("a", "b", 2)]
    assert read("b,a\n0,2\n0,0\n", rows="source") == [("b", "a", 2)]
    assert read(",1,0\n0,2,0\n1,0,3\n", rows="source") == [(0, 1, 2), (1, 0, 3)]
    assert read("0 2\n0 0\n", rows="target") == [(1, 0, 2)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty file"),
        ("source,target\n", "at least one edge"),
        (CLEAN + "\na,b,heavy\n", "line 6 .*a weight, got 'heavy'"),
        (CLEAN + "a,b,nan\n", "line 5 .*a weight, got 'nan'"),
        (CLEAN + "a,b\n", "line 5 .*a weight, got an empty cell"),
        (CLEAN + "Total,,3.75\n", "line 5 .*a target node"),
        (CLEAN + "a,b,1,5\n", "line 5 .*no more cells, got '5'"),
        (CLEAN + 'a,"b,1\nc,d,2\n', "line 5 .*quote"),
        ("from;to;w\nx;y;1,250\n", "line 2 .*decimal="),
        ("cell1,cell2,n\nx,y,2\n", "source must pick.*cell1"),
        ("left,right\nx,y\ny,z\n", "header or an edge"),
        ("from,to,length\nx,y,2\n", "weight=False"),
        ("from,to\n5,900000\n", "labels=True"),
        ("0,1,0\n0,0,1\n1,0,0\n", "is square.*rows="),
        (",a,b\na,0,1\nb,1,0\n", "rows="),
        (CLEAN + "#a,b,1\n", "line 5 .*comments=True"),
        ("0 1 0,5\n1 2 0,3\n", "separator=' '"),
        ("0 1\t0.5\n1 2\t0.3\n", "separator=' '"),
        ("0,1,2\n3,4,0.5\n4,5,0.2\n", "header or an edge"),
        ("from;to;w\n0;1;0,5\n1;2;1.250\n", "line 3 .*decimal="),
        (b"PK\x03\x04", "spreadsheet"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_an_undirected_edge_runs_both_ways(read):
    content = "Source,Target,Type,Weight\na,b,Undirected,5\nb,c,Directed,1\nc,c,Undirected,2\n"
    assert read(content) == [("a", "b", 5), ("b", "a", 5), ("b", "c", 1), ("c", "c", 2)]
