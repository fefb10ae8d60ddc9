"""One self-contained HTML report from stored results. Nothing is simulated."""

import os
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from mcengine.engine.result import load
from mcengine.engine.store.folder import RunFolder
from mcengine.errors import InputError
from mcengine.output.files import write_file
from mcengine.output.symbols import as_html
from mcengine.papers.findings import findings_markdown
from mcengine.report.papers_page import papers_page
from mcengine.report.run_page import run_page


def write_report(folder: str | os.PathLike[str], **compare: Any) -> Path:
    """Write one self-contained report.html from stored results.

    For the papers, findings.md is written beside it.

    Parameters
    ----------
    folder
        A run's folder, or one that `reproduce` wrote.
    compare
        For a run, the arguments of `Result.performance`. They are not needed if the outputs are labelled and are
        called `estimate`, `se` and `truth`.

    Returns
    -------
    pathlib.Path
        The report.
    """
    run = RunFolder(folder)
    if run.manifest_path.exists() or run.archive_path.exists():
        template = "run.html"
        content = run_page(load(folder), compare)
    elif compare:
        raise InputError("methods can be compared in the folder of a run only")
    else:
        template = "papers.html"
        content = papers_page(run.path)
        if content["findings"]:
            write_file(run.path / "findings.md", findings_markdown(content["findings"]))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mcengine.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["symbols"] = lambda text: Markup(as_html(text))
    write_file(run.path / "report.html", templates.get_template(template).render(content))
    return run.path / "report.html"
