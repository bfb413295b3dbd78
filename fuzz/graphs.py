"""Files of graphs. The first byte picks the options."""

import numpy as np
from harness import as_file, run, sh

OPTIONS = [
    {},
    {"skip_bad_rows": True, "unit": "s"},
    {"rows": "source"},
    {"rows": "target", "labels": True, "header": True},
    {"labels": False, "weight": False},
    {"source": 0, "target": 1, "delay": 2, "decimal": ","},
]

SEEDS = [
    b"pre,post,weight,delay_ms,type\na,b,1.5,2,Undirected\nb,c,2,3,x\n",
    b"pre_pop;pre;post_pop;post;synapses\ne;0;i;0;1.250\ni;0;e;1;12\n",
    b'0 1 0.5\n# "note\n1 2 3\n',
    b",a,b\na,0,1\nb,2,\n",
    b"%%MatrixMarket matrix coordinate real symmetric\n% note\n3 3 2\n2 1 0.5\n3 3 1\n",
    b"%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n4\n",
    b'<graphml><key id="w" for="edge" attr.name="weight"><default>2</default></key><graph '
    b'edgedefault="directed"><node id="a"/><node id="b"/><edge source="a" target="b">'
    b'<data key="w">1</data></edge></graph></graphml>',
    b'graph [ directed 1 node [ id 0 label "a" ] node [ id 1 label "b" ] '
    b"edge [ source 0 target 1 value 1e-5 delay 2 ] ]",
    b'*Vertices 2\n1 "a"\n2 "b"\n*Arcs\n1 2 2.5 delay 1\n*Edgeslist\n1 2 1\n*Matrix\n0 1\n1 0\n',
]


def target(data):
    graph = sh.read_graph(as_file(data[1:]), **OPTIONS[sum(data[:1]) % len(OPTIONS)])
    if graph.n_nodes < 10_000:
        assert np.isfinite(graph.edges()["weight"].to_numpy()).all()


WORDS = ["source", "target", "delay", "1e308", "nan", "\u0663", "99999999999", '""', "\n*Edges\n"]

run(target, [bytes([k]) + seed for seed in SEEDS for k in range(len(OPTIONS))], words=WORDS)
