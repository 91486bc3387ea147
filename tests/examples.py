"""Runs the examples on a page of the manual.

A page's `python` blocks run in order in one namespace. In its `sh` blocks, each line that starts
with `rumorjax ` runs. `<!-- not run -->` directly before a block leaves it out, and
`<!-- printed -->` says that the block holds lines that the page's examples print. Each page has a
scratch folder that holds `edges.txt` and `edges.csv`.
"""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"(?:<!-- (not run|printed) -->\s*?)?^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE
)


def script_of(page):
    """One Python program that runs the page's examples, and reports errors at the page's lines."""
    text, steps = page.read_text(encoding="utf-8"), []
    for block in BLOCK.finditer(text):
        skipped, language, body = block[1], block[2], textwrap.dedent(block[3])
        if language == "python" and not skipped:
            source = "\n" * text.count("\n", 0, block.start(3)) + body
            steps.append(f"exec(compile({source!r}, {str(page)!r}, 'exec'), names)")
        elif language == "sh" and not skipped:
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("rumorjax "):
                    command = ["bash", "-o", "pipefail", "-c", line]
                    steps.append(f"subprocess.run({command!r}, check=True)")
    return "\n".join(["import subprocess", "names = {'__name__': '__main__'}", *steps])


def write_inputs(folder):
    edges = list(nx.karate_club_graph().edges)
    (folder / "edges.txt").write_text("".join(f"{a} {b}\n" for a, b in edges))
    (folder / "edges.csv").write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in edges))


def run_examples(page, folder, python=sys.executable, environment=os.environ):
    """With the `rumorjax` that stands beside `python`."""
    write_inputs(folder)
    path = os.pathsep.join([str(Path(python).parent), os.environ["PATH"]])
    return subprocess.run(
        [python, "-c", script_of(page)],
        cwd=folder,
        env=environment | {"PATH": path, "MPLBACKEND": "agg"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=1800,
    )


def not_printed(page, outcome):
    blocks = BLOCK.finditer(page.read_text(encoding="utf-8"))
    shown = (textwrap.dedent(block[3]) for block in blocks if block[1] == "printed")
    return [lines for lines in shown if f"\n{lines}" not in f"\n{outcome.stdout}"]
