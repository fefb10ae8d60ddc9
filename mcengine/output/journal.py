"""A table as a journal sets it: panels with grouped columns, a caption and notes. Its text may hold `symbols`."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from mcengine.output.markup import TextTable
from mcengine.output.symbols import as_latex, as_markdown, as_plain

# What fits: characters across a wide page or a sheet of paper, and lines down the paper.
_SCREEN_WIDTH = 135
_PAPER_WIDTH = 68
_PAPER_LINES = 40


class Label(NamedTuple):
    """Neighbours with the same `group` stand under one heading."""

    group: str
    text: str


class Figure(NamedTuple):
    """`mark` is a letter for a note, and `kind` a name by which a page can colour it."""

    text: str = ""
    mark: str = ""
    kind: str = ""


class Row(NamedTuple):
    """`lines` are the figures by kind: "estimate" first, and then perhaps "error" and "printed"."""

    label: Label
    lines: dict[str, list[Figure]]


class Line(NamedTuple):
    """A heading if it has no figures."""

    kind: str
    label: str
    figures: list[Figure]


@dataclass(frozen=True)
class Panel:
    columns: list[Label]
    rows: list[Row]

    def groups(self) -> list[tuple[str, int]]:
        """Each heading over the columns, with how many it spans; none if there are no headings."""
        found = [(name, len(list(own))) for name, own in itertools.groupby(label.group for label in self.columns)]
        return found if any(name for name, _ in found) else []

    def lines(self) -> Iterator[Line]:
        for group, rows in itertools.groupby(self.rows, lambda row: row.label.group):
            if group:
                yield Line("heading", group, [])
            for row in rows:
                for kind, figures in row.lines.items():
                    yield Line(kind, {"estimate": row.label.text, "error": ""}.get(kind, kind), figures)

    def _with_columns(self, places: list[int]) -> "Panel":
        rows = []
        for label, lines in self.rows:
            own = {kind: [figures[place] for place in places] for kind, figures in lines.items()}
            filled = {kind: figures for kind, figures in own.items() if any(figure.text for figure in figures)}
            if filled:
                rows.append(Row(label, filled))
        return Panel([self.columns[place] for place in places], rows)

    def _width(self) -> int:
        texts = [
            [as_plain(line.label), *(as_plain(one.text) + one.mark for one in line.figures)]
            for line in self.lines()
            if line.figures
        ]
        texts.append(["", *(max(as_plain(label.text).split() or [""], key=len) for label in self.columns)])
        return sum(2 + max(map(len, column)) for column in zip(*texts, strict=True))

    def cut(self, width: int = _SCREEN_WIDTH) -> list["Panel"]:
        """Into as few of like width as fit, between groups of columns where there are any."""
        whole = self._with_columns(list(range(len(self.columns))))
        if whole._width() <= width or len(self.columns) == 1:
            return [whole]
        ends = list(itertools.accumulate(span for _, span in self.groups()))[:-1] or range(1, len(self.columns))
        middle = min(ends, key=lambda end: abs(2 * end - len(self.columns)))
        halves = list(range(middle)), list(range(middle, len(self.columns)))
        return [panel for half in halves for panel in self._with_columns(half).cut(width)]


@dataclass(frozen=True)
class JournalTable:
    title: str
    caption: str
    panel: Panel
    notes: list[str]

    def text_table(self) -> TextTable:
        """For a terminal."""
        header = ["", *(as_plain(", ".join(filter(None, label))) for label in self.panel.columns)]
        rows = [
            [as_plain(line.label), *(as_plain(f"{one.text} {one.mark}".strip()) for one in line.figures)]
            + [""] * (len(header) - 1 - len(line.figures))
            for line in self.panel.lines()
        ]
        return TextTable(
            header, rows, title=as_plain(self.title), notes=list(map(as_plain, [self.caption, *self.notes]))
        )

    def markdown(self) -> str:
        """Markdown has no spans, so a group's name stands over its first column and the names follow in a row."""
        parts = [f"# {as_markdown(self.title)}", as_markdown(self.caption)]
        for panel in self.panel.cut():
            names = [as_markdown(label.text) for label in panel.columns]
            groups = [text for name, span in panel.groups() for text in [as_markdown(name)] + [""] * (span - 1)]
            rows = [["", *(groups or names)], [":--", *["--:"] * len(names)]]
            if groups:
                rows.append(["", *(f"**{name}**" if name else "" for name in names)])
            for kind, label, figures in panel.lines():
                style = {"heading": "**{}**", "printed": "*{}*"}.get(kind, "{}")
                texts = [
                    as_markdown(one.text) + (f"<sup>{as_markdown(one.mark)}</sup>" if one.mark else "")
                    for one in figures
                ]
                rows.append([style.format(as_markdown(label)), *(texts or [""] * len(names))])
            parts.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
        return "\n\n".join([*parts, *map(as_markdown, self.notes)]) + "\n"

    def latex(self) -> str:
        """It needs no package, and is no float, so that a long one can run over pages."""
        parts = [
            r"{\footnotesize\setlength{\parindent}{0pt}\setlength{\tabcolsep}{5pt}\renewcommand{\arraystretch}{1.1}\raggedright"
        ]
        parts.append(rf"\textbf{{{as_latex(self.title)}.}} {as_latex(self.caption)}\par\nopagebreak\smallskip")
        for panel in self.panel.cut(_PAPER_WIDTH):
            step = max(1, len(panel.rows) * _PAPER_LINES // max(len(list(panel.lines())), 1))
            parts += [
                _tabular(Panel(panel.columns, panel.rows[at : at + step])) for at in range(0, len(panel.rows), step)
            ]
        return "\n".join([*parts, *(as_latex(note) + r"\par" for note in self.notes), "}"]) + "\n"


def _stacked(text: str) -> str:
    """A long heading over a column of figures takes several lines."""
    lines = [""]
    for word in re.findall(r"(?:\$[^$]*\$|\S)+", text):
        if lines[-1] and len(as_plain(f"{lines[-1]} {word}")) > 8:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    return r"\shortstack[r]{" + r"\\".join(rf"\strut {as_latex(line)}" for line in lines) + "}"


def _tabular(panel: Panel) -> str:
    count = len(panel.columns)
    rows = [rf"\begin{{tabular}}{{l{'r' * count}}}", r"\hline"]
    if groups := panel.groups():
        ends = itertools.accumulate(span for _, span in groups)
        rows.append("".join(rf" & \multicolumn{{{span}}}{{c}}{{{as_latex(name)}}}" for name, span in groups) + r" \\")
        rows += [
            rf"\cline{{{end - span + 2}-{end + 1}}}" for (name, span), end in zip(groups, ends, strict=True) if name
        ]
    rows += ["".join(f" & {_stacked(label.text)}" for label in panel.columns) + r" \\", r"\hline"]
    for kind, label, figures in panel.lines():
        if kind == "heading":
            rows.append(rf"\multicolumn{{{count + 1}}}{{l}}{{\textbf{{{as_latex(label)}}}}} \\")
            continue
        texts = [
            as_latex(one.text) + (rf"\rlap{{$^{{\mathrm{{{one.mark}}}}}$}}" if one.mark else "") for one in figures
        ]
        rows.append(
            " & ".join([rf"\quad\textit{{{label}}}" if kind == "printed" else as_latex(label), *texts]) + r" \\"
        )
    return "\n".join([*rows, r"\hline", r"\end{tabular}\par\smallskip"])
