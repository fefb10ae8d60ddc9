"""The manual as a site: `make docs`. Its source is the repository's root, so that links work as they do on GitHub."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

from mcengine import __version__

project = html_title = "mcengine"
author = project_copyright = "The mcengine project"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/reference/*.rst", "results/findings.md"]
# The tables that the guides link to.
include_patterns += ["results/calibration/*.md", "results/hoogerheide/garch.md"]
include_patterns += ["results/*/backtest_size.md", "results/*/test_size.md", "results/*/coverage.md"]
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "signature"
python_maximum_signature_line_length = 80
python_use_unqualified_type_names = True
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

LISTED_PAGE = re.compile(r"^- \[.*?\]\((.*?)\.(?:md|rst)\)$", re.MULTILINE)
NUMPY_ALIASES = {
    r"[~\w.]*Buffer \| .*?_NestedSequence\[complex \| bytes \| str\]": "ArrayLike",
    r"[~\w.]*ndarray\[tuple\[[^]]*\], [~\w.]*dtype\[([~\w.]*)\]\]": r"NDArray[\1]",
}
GROUP_TITLE = re.compile(r"^\*\*(.*)\*\*$", re.MULTILINE)


def _toctree(listing: str, caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, *LISTED_PAGE.findall(listing), "```", ""])


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """The README's groups of pages, and the reference's list, are the site's table of contents."""
    if name == root_doc:
        _, *groups = GROUP_TITLE.split(source[0].partition("## The manual")[2])
        for caption, listing in zip(groups[::2], groups[1::2], strict=True):
            source[0] += _toctree(listing, caption)
    elif name == "docs/reference":
        source[0] += _toctree(source[0])
    elif name == "results/findings":
        source[0] = f"# Findings\n\n{source[0]}"
    elif name.startswith("results/"):
        source[0] = f"---\norphan: true\n---\n{source[0]}"


def _write_mathml(translator: HTML5Translator, node: nodes.Element) -> None:
    """Browsers typeset MathML themselves, so formulas need no script and no network."""
    displayed = isinstance(node, nodes.math_block)
    try:
        formula = tex2mathml(node.astext(), as_block=displayed)
    except MathError as error:
        logging.getLogger(__name__).warning("cannot typeset %s: %s", node.astext(), error, location=node)
        formula = translator.encode(node.astext())
    translator.body.append(f'<div class="formula">{formula}</div>' if displayed else formula)
    raise nodes.SkipNode


def _shorten_types(
    app: Sphinx, kind: str, name: str, item: object, options: object, signature: str | None, returns: str | None
) -> tuple[str, str] | None:
    """Restore NumPy's type aliases, which autodoc spells out."""
    if not signature:
        return None
    for spelled_out, alias in NUMPY_ALIASES.items():
        signature = re.sub(spelled_out, alias, signature)
        returns = re.sub(spelled_out, alias, returns or "")
    return signature, returns


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(Path(app.outdir) / "README.html", Path(app.outdir) / "index.html")


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
    app.connect("source-read", _add_contents)
    app.connect("autodoc-process-signature", _shorten_types)
    app.connect("build-finished", _add_index)
