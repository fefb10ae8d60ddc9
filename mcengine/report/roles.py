"""Which columns of a summary label its rows, and which are estimates, errors and additions."""

import itertools
import re
from collections.abc import Sequence

import pandas as pd

from mcengine.checks import one_of
from mcengine.engine.summaries.frames import GRID_PREFIX
from mcengine.errors import InputError

NAMING_A_TEST = ("output", "label", "method", "measure")  # a summary's own labels, unlike the grid's parameters


class Summary:
    """A frame's columns by role: those that label a row, the estimate, and any that were added after it.

    A frame of draws, or any other without `value` or `mean`, has an estimate only if one is named.
    """

    def __init__(self, frame: pd.DataFrame, value: str | None = None) -> None:
        if not isinstance(frame, pd.DataFrame) or not len(frame):
            raise InputError("expected rows of a result's summary, such as result.summary()")
        if any(frame.index.names):
            frame = frame.reset_index()
        self.frame = frame.rename(
            columns=lambda name: " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        )
        names = list(self.frame.columns)
        if len(set(names)) < len(names):
            raise InputError("the frame's columns need different names")
        floats = [name for name in names if self.frame[name].dtype.kind == "f"]
        are_draws = {"cell", "replication"} <= set(names) and not {"se", "replications", "failures"} <= set(names)
        self.failures: str | None = None
        self.se: str | None = None
        self.estimate = None if value is None else one_of("column", value, names)
        if are_draws:
            self._names = [name for name in names if name != self.estimate]
            # Every column up to the replication's number says whose row it is.
            leading = names[: names.index("replication") + 1]
            self.labels = [name for name in self._names if name in leading or name == "method"]
            self.added: list[str] = []
        else:
            self._find_roles(names, floats)

    def _find_roles(self, names: list[str], floats: list[str]) -> None:
        # Each estimate's standard error follows it, under a suffix if frames were merged.
        errors = {name: se for name, se in itertools.pairwise(names) if name in floats and _is_error(se, name, names)}
        own = [name for name, se in errors.items() if se == "se"]  # the summary's own estimate
        if not own:
            own = [name for name in ("value", "mean") if name in floats]
        if self.estimate is None and own:
            self.estimate = own[0]
        if self.estimate in errors:
            self.se = errors[self.estimate]
        elif own == [self.estimate] and "se" in floats and not errors:
            self.se = "se"
        failures = (self.se or "se").replace("se", "failures", 1)
        if failures in names:
            self.failures = failures
        self._names = [name for name in names if name != self.estimate]
        figures = [names.index(name) for name in (*errors, *own, "se") if name in names]
        if figures:
            self.labels = [name for name in self._names if names.index(name) < min(figures)]
        else:
            self.labels = [name for name in self._names if name not in floats]
        hidden = {*self.labels, self.se, *own}
        if own:
            hidden.add("se")
        counts = re.compile(r"(replications|failures)(_\w+)?")
        self.added = [name for name in self._names if name not in hidden and not counts.fullmatch(name)]

    def resolve(self, names: str | Sequence[str]) -> list[str]:
        given = [names] if isinstance(names, str) else list(names)
        known = [name for name in self._names if name in self.labels or name not in ("se", "replications", "failures")]
        renamed = [GRID_PREFIX + name if name not in known and GRID_PREFIX + name in known else name for name in given]
        return [one_of("label", name, known) for name in renamed]

    def is_settled(self, name: str, by: list[str]) -> bool:
        """Whether the columns `by` leave this one no choice."""
        texts = self.frame[[*by, name]].map(repr)
        return len(texts.drop_duplicates()) == (len(texts[by].drop_duplicates()) if by else 1)

    def varying(self, besides: list[str]) -> list[str]:
        """The labels that tell rows apart, but for those that an added column among `besides` stands for."""
        after_output = self._names[self._names.index("output") :] if "output" in self.labels else []
        if "label" in besides and "label" in after_output:  # it says which element it is; a parameter comes before
            labelled = self.frame["label"] != ""
            without_places = self.frame["output"].str.replace(r"\[[\d,]+\]", "", regex=True)
            self.frame.loc[labelled, "output"] = without_places[labelled]
        stand_ins = [name for name in besides if name not in self.labels]
        return [name for name in self.labels if name not in besides and not self.is_settled(name, stand_ins)]

    def curves_along(self, along: str) -> tuple[str, list[str]]:
        """That parameter's column, and the labels that tell one curve from another."""
        if not self.se:
            raise InputError("expected rows of a result's summary, such as result.summary()")
        (x,) = self.resolve(along)
        labelled = ["label"] if "label" in self.labels and x != "label" and not self.is_settled("label", []) else []
        return x, self.varying([x, *labelled]) + labelled

    def groups(self, names: list[str]) -> list[pd.DataFrame]:
        """In the order of the frame."""
        return [rows for _, rows in self.frame.groupby(names, sort=False, dropna=False)] if names else [self.frame]


def _is_error(name: str, previous: str, names: list[str]) -> bool:
    """The parameters come before `se`, and may be called anything."""
    if "se" in names and names.index(name) < names.index("se"):
        return name.startswith("se_") and previous in ("value" + name[2:], "mean" + name[2:])
    return bool(re.fullmatch(r"se(_\w+)?", name))


def caption(names: Sequence[str], values: Sequence[object]) -> str:
    return ", ".join(
        str(value) if name in NAMING_A_TEST else f"{name}={value}" for name, value in zip(names, values, strict=True)
    )
