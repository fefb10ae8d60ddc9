"""The manual as a site: `make docs`. Its source is the repository's root, so that links work as they do on GitHub."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

from mcengine import __version__

project = html_title = "mcengine"
author = project_copyright = "The mcengine project"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "README"
# With the tables that the guides link to.
include_patterns = ["*.md", "docs/*.md", "docs/*.rst", "results/calibration/*.md", "results/hoogerheide/garch.md"]
include_patterns += ["results/*/backtest_size.md", "results/*/test_size.md", "results/*/coverage.md"]
html_theme = "furo"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """The README's list of pages is the site's table of contents."""
    if name == root_doc:
        pages = re.findall(r"^\| \[.*?\]\((.*?)\.(?:md|rst)\)", source[0].partition("## The manual")[2], re.MULTILINE)
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```"])
    elif name.startswith("results/"):
        source[0] = f"---\norphan: true\n---\n{source[0]}"


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(Path(app.outdir) / "README.html", Path(app.outdir) / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)
