"""Writing the full tables of critical values."""

import os
from pathlib import Path

import pandas as pd

from mcengine.checks import whole_number
from mcengine.engine.execution.options import Execution
from mcengine.engine.planning.request import make_request
from mcengine.engine.runner import renew, run_request
from mcengine.output.files import write_file
from mcengine.output.markup import TextTable
from mcengine.papers.critical_tables import coverage_rows, nested_rows, smallest_p_rows
from mcengine.papers.paper import experiments


def critical_value_tables(
    out: str | os.PathLike[str] = "results/critical-values",
    *,
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
) -> list[Path]:
    """Write each family of tests as one CSV file and each test as LaTeX tables; returns the files."""
    folder = Path(out)
    if replications is not None:
        whole_number("replications", replications, 500)
    execution, results = Execution(jobs), {}
    for name in ("nested", "min-p"):
        request = make_request(experiments() / "critical-values" / f"{name}.toml", replications=replications, seed=seed)
        renew(request, folder / name, execution)
        results[name] = run_request(request, folder / name, execution)
    families = {
        "nested": (nested_rows(results["nested"]), ["test", "scheme"], "q", "pi", 3),
        "min-p": (smallest_p_rows(results["min-p"]), ["test"], "q", "trim", 5),
        "coverage": (coverage_rows(), ["test"], "observations", "level", 4),
    }
    files = {}
    for family, (rows, keys, down, across, decimals) in families.items():
        frame = pd.DataFrame(rows)
        files[folder / f"{family}.csv"] = frame.to_csv(index=False, lineterminator="\n", float_format="%.7g")
        for names, part in frame.groupby(keys):
            wide = part.pivot(index=[down, "alpha"], columns=across, values="value").sort_index(ascending=[True, False])
            body = [
                [str(size), f"{alpha:.2f}", *(f"{v:.{decimals}f}" for v in values)]
                for (size, alpha), values in wide.iterrows()
            ]
            error = f"The largest standard error is {part['se'].max():.2g}." if part["se"].any() else "Exact."
            header = [down, "alpha", *(f"{across}={value:g}" for value in wide.columns)]
            table = TextTable(header, body, labels=2, title=f"Critical values: {', '.join(names)}", notes=[error])
            files[folder / f"{'-'.join(names)}.tex"] = table.latex()
    for path, text in files.items():
        write_file(path, text)
    return list(files)
