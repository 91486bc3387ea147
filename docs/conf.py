"""The site that `make docs` builds from the README, docs/ and notebooks/.

The source folder is the project's root, so that links work on the site as they do in a clone.
"""

import re
import shutil
from pathlib import Path

from rumorjax import __version__

project = "rumorjax"
release = __version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]

html_theme = "furo"
html_title = project
html_show_copyright = False
html_show_sourcelink = False
# They would turn the two hyphens of a flag into a dash.
smartquotes = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The notebooks are saved with their outputs, and `make test-examples` runs them.
nb_execution_mode = "off"

# Docstrings put code between single backticks.
default_role = "literal"
add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
# A signature shows the value of each default, and not the name of the constant that holds it.
autodoc_preserve_defaults = False
autodoc_typehints = "none"
napoleon_use_ivar = True

# A row of the README's table of pages: a kind of page in bold, or a link to one page.
ROW = re.compile(
    r"^\| (?:\*\*(?P<kind>[^*]+)\*\*|\[(?P<title>[^]]+)\]\((?P<page>docs/[^)]+)\))", re.M
)


def add_navigation(app, name, source):
    """The README's table makes the sidebar, so a page that it leaves out fails the build."""
    if name != root_doc:
        return
    groups = {}
    for row in ROW.finditer(source[0]):
        if row["kind"]:
            pages = groups[row["kind"]] = []
        else:
            pages.append(f"{row['title']} <{row['page']}>")
    groups["Notebooks"] = ["notebooks/*"]
    for kind, pages in groups.items():
        options = ["```{toctree}", f":caption: {kind}", ":hidden:", ":glob:", ""]
        source[0] += "\n".join(["", "", *options, *pages, "```", ""])


def keep_bars(app, what, name, obj, options, lines):
    """The bar in P(k'|k) is text, where reStructuredText would begin a substitution."""
    lines[:] = [re.sub(r"(`[^`]*`)|\|", lambda found: found[1] or r"\|", line) for line in lines]


def hide_private_fields(app, what, name, obj, options, signature, returned):
    """A class with private fields is built by the library, so its signature says nothing."""
    return ("", None) if what == "class" and re.search(r"[( ]_", signature or "") else None


def set_examples_as_code(app, context, lines):
    """sphinx-click marks the lines that click keeps as typed with a bar, as if they were verse."""
    text = re.sub(r"(?m)^(?:\| .*\n?)+", lambda found: f"::\n\n{found[0]}", "\n".join(lines))
    lines[:] = re.sub(r"(?m)^\| ", "    ", text).split("\n")


def add_index(app, failure):
    if failure is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("autodoc-process-signature", hide_private_fields)
    app.connect("sphinx-click-process-description", set_examples_as_code)
    app.connect("sphinx-click-process-epilog", set_examples_as_code)
    app.connect("build-finished", add_index)
