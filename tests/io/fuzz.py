"""Mutates small files of every format. A reader may only give a sound record or a ValueError.

python -m tests.io.fuzz [--cases 20000] [--seconds 120] [--seed 0]
"""

import argparse
import faulthandler
import gzip
import io
import json
import random
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import sparse

from rumorjax._io.read import FORMATS
from rumorjax._io.records import GraphRecord
from rumorjax._io.series.read import Series, read_series
from rumorjax._support.limits import Limits
from tests.io.bytes.test_streams import DATA, tarred, zipped
from tests.io.formats.test_attributes import EDGE_FILES, GRAPH_FILES, PAJEK
from tests.io.formats.test_containers import LINKS, PATH, PROJECT, archive, matlab
from tests.io.formats.test_formats import MATRIX, WRITERS, graph_file, written
from tests.io.formats.test_posts import ENDS
from tests.io.formats.test_posts import SAVED as POSTS
from tests.io.reading import read, workbook
from tests.io.tables.test_tables import SAVED
from tests.io.test_node_table import NAMES, NUMBERS, TABLES

LIMITS = Limits(nodes=10**5, decompressed_bytes=10**7)
SECONDS_FOR_ONE_CASE = 30
TEXTS = [
    "# Nodes: 4 Edges: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t4\n",
    "% bip weighted\n% 3 2 2\n1 1 2 1082040961\n1 2 3 1082040999\n2 1 1 1082041000\n",
    "20 1 2 A B\n40 1 3 A A\n40 2 3 B A\n60 1 2 A B\n",
    "from,to,date,Type\n'=a,#b,2024-01-31 12:00,Directed\n#b,c,2024-02-01 08:00,Undirected\n",
    "%%MatrixMarket matrix coordinate real symmetric\n% note\n3 3 2\n2 1 1.5\n3 2 2\n",
    "%%MatrixMarket matrix array real general\n2 2\n0\n1\n2\n0\n",
    '*Vertices 3 1\n1 "a"\n2 b\n3 c\n*Edgeslist\n1 2 3\n*Matrix\n1 0\n',
    ",a,b,c\na,0,1,0\nb,1,0,2\nc,0,2,0\n",
    "0 1 0\n1 0 1\n0 1 0\n",
    "degree,count\n1,30\n2,10\n5,1\n",
    "3\n1\n1\n2\n",
    "k,1,2,count\n1,0,1,2\n2,0.5,0.5,2\n",
    "k,k',p\n1,2,1\n2,1,0.5\n2,2,0.5\n",
    "'from','to'\n'Lee, A','O''Neil'\n'O''Neil','Cy'\n",
    '{"id": 1, "replies": [{"id": 2, "replies": [{"id": 4}]}, {"id": 3, "to": [{"a": 1}, {}]}]}',
]
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%*[]<>{}&-.0\x00\xff"),
    *b'nan inf 1e999 -1 99999999999999999999 source target weight degree k time sep=; ""'.split(),
    *b"&#xD800; <graph> </edge>".split(),
    *(char.encode() for char in "é２²\ufeff\u2028\xa0"),
]
OPTIONS = {
    "format": FORMATS,
    "columns": ["1,2", "2,3,1", "source,target", "degree", "t,i,j", "parent,id", ENDS],
    "weight": ["weight", "3"],
    "directed": [True],
    "layer": ["kind", "layer", "relation", "3"],
    "part": ["A", "two", "Edges", "1"],
    "dates": ["day-first", "year-week"],
    "encoding": ["utf-8", "cp1252", "utf-16"],
}
SERIES_OPTIONS = {"time": [1, 2], "new": [1, 2, 3], "events": [1, "created_at"]}
SHARE_OF_SERIES, SHARE_OF_NODE_TABLES = 0.2, 0.1
NODE_TABLES = [
    "name;age;bot\nann;1,5;TRUE\nbob;NA;false\ncy;2;\n",
    *(table for table in TABLES.values() if isinstance(table, str)),
]


def samples():
    texts = [*TEXTS, *SAVED.values(), *POSTS.values()]
    texts += [*EDGE_FILES.values(), *GRAPH_FILES.values(), PAJEK] * 2
    files = [text.encode() if isinstance(text, str) else text for text in texts]
    files += [graph_file(format) for format in WRITERS] * 3
    files += [gzip.compress(DATA), zipped(DATA), tarred(DATA), written(np.save, ..., MATRIX)]
    files.append(written(sparse.save_npz, ..., sparse.csr_array(MATRIX), compressed=False))
    files += [path.read_bytes() for path in sorted(Path(__file__).with_name("awkward").iterdir())]
    graph = nx.Graph(PATH)
    texts = [PROJECT, *map(json.dumps, [LINKS, nx.adjacency_data(graph), nx.cytoscape_data(graph)])]
    files += [text.encode() for text in texts]
    heading = "#\n# GMT Mon Jan  1 00:00:00 2024\n# \n"
    lists = nx.generate_adjlist(graph), nx.generate_multiline_adjlist(graph)
    files += [(heading + "\n".join(lines) + "\n").encode() for lines in lists]
    files += [matlab(A=PATH), matlab(True, A=PATH), matlab(P={"A": sparse.csc_array(PATH)})] * 2
    files += [nx.to_pandas_edgelist(graph).to_parquet(compression=None)] * 3
    files.append(archive(edges="from,to\na,b\n", nodes="id\na\nb\nc\n"))
    return [*files, workbook(edges=[["from", "to"], [1, 2]])]


def mutated(data, others, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        start = rng.randint(0, len(data))
        end = min(len(data), start + rng.choice([0, 0, 1, 1, 3, 20, 1000]))
        other = rng.choice(others)
        at = rng.randrange(len(other))
        piece = rng.choice(
            [b"", rng.choice(PIECES), rng.choice(PIECES), data[start:end] * 2, other[at : at + 20]]
        )
        data = data[:start] + piece + data[end:]
    return data


def check(record):
    if isinstance(record, Series):
        assert np.isfinite(record.ts).all() and (np.diff(record.ts) >= 0).all()
        return
    json.dumps(record.report.facts)
    if isinstance(record, GraphRecord):
        adjacency = record.adjacency
        assert adjacency.shape == (len(set(record.labels.tolist())),) * 2
        assert adjacency.nnz and adjacency.has_canonical_format and not adjacency.diagonal().any()
        assert (adjacency.data > 0).all() and np.isfinite(adjacency.data).all()
        assert record.directed or (adjacency != adjacency.T).nnz == 0
        assert record.node_attributes is None or len(record.node_attributes) == len(record.labels)
        if (ties := record.ties) is not None:
            arcs = sparse.csr_array((ties.weights, (ties.sources, ties.targets)), adjacency.shape)
            total = (arcs if ties.directed else arcs + arcs.T).sorted_indices()
            assert len(ties.attributes) == len(ties.weights)
            assert np.array_equal(total.indices, adjacency.indices)
            assert np.allclose(total.data, adjacency.data)
    else:
        assert (np.diff(record.degrees) > 0).all() and record.degrees[0] >= 0
        assert (record.weights >= 0).all() and 0 < record.weights.sum() < np.inf


def as_series(data, **options):
    return read_series(io.BytesIO(data), **options)


def as_node_table(data, edges=NUMBERS, **options):
    return read(edges, node_table=io.BytesIO(data), **options)


def outcome(reader, data, options):
    try:
        record = reader(data, limits=LIMITS, **options)
    except ValueError as error:
        # A ValueError from a library, or from a failed unpacking, is a crash in disguise.
        frame = traceback.extract_tb((error.__context__ or error).__traceback__)[-1]
        if "rumorjax" in frame.filename and frame.line.startswith("raise"):
            return "refused"
        raise error.__context__ or error from None
    check(record)
    return "read"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng, files = random.Random(arguments.seed), samples()
    counts, places, deadline = Counter(), set(), time.monotonic() + arguments.seconds
    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    while counts.total() < arguments.cases and time.monotonic() < deadline:
        data = mutated(rng.choice(files), files, rng)
        is_series = rng.random() < SHARE_OF_SERIES
        reader, choices = (as_series, SERIES_OPTIONS) if is_series else (read, OPTIONS)
        options = {name: rng.choice(v) for name, v in choices.items() if rng.random() < 0.09}
        if rng.random() < SHARE_OF_NODE_TABLES:
            data = mutated(rng.choice(NODE_TABLES).encode(), files, rng)
            reader, options = as_node_table, {"edges": NAMES if b"ann" in data else NUMBERS}
        faulthandler.dump_traceback_later(SECONDS_FOR_ONE_CASE, exit=True)
        try:
            counts[outcome(reader, data, options)] += 1
        except Exception as error:
            counts["crashed"] += 1
            frames = traceback.extract_tb(error.__traceback__)
            frame = next((f for f in reversed(frames) if "_io" in f.filename), frames[-1])
            if (place := f"{frame.filename}:{frame.lineno}") not in places:
                places.add(place)
                print(f"{place}: {error!r}\n  {reader.__name__} {data!r} {options}")
    faulthandler.cancel_dump_traceback_later()
    print(f"{counts['read']} read, {counts['refused']} refused, {counts['crashed']} crashed")
    return 1 if counts["crashed"] else 0


if __name__ == "__main__":
    sys.exit(main())
