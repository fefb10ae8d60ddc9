"""A grid of text as Markdown, LaTeX or CSV. Users' text stays text in each."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from mcengine.output.csv_files import csv_text

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    **{character: "\\" + character for character in "&%$#_{}"},
}


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))


def markdown_text(text: str) -> str:
    # An underscore inside a word is no emphasis, and names are easier to read without the backslash.
    return re.sub(r"([\\`*<>|&$~]|\](?=\()|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))


def number_text(value: float, decimals: int) -> str:
    """Fixed decimals, or an exponent where those would show a non-zero value as zero."""
    if math.isnan(value):
        return "n/a"
    return f"{value:.1e}" if 0 < abs(value) < 0.5 * 10.0**-decimals else f"{value:.{decimals}f}"


def with_error(value: float, se: float, decimals: int) -> str:
    return f"{number_text(value, decimals)} ({number_text(se, decimals)})"


@dataclass(frozen=True)
class TextTable:
    """The first `labels` columns name the rows, and are aligned left."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    title: str = ""
    notes: Sequence[str] = field(default_factory=list)

    def _padded(self, rows: list[list[str]]) -> list[list[str]]:
        widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
        return [
            [
                text.ljust(size) if i < self.labels else text.rjust(size)
                for i, (text, size) in enumerate(zip(row, widths, strict=True))
            ]
            for row in rows
        ]

    def plain(self) -> str:
        lines = ["  ".join(row).rstrip() for row in self._padded([list(row) for row in (self.header, *self.rows)])]
        return "\n".join(filter(None, [self.title, *lines, *self.notes])) + "\n"

    def markdown(self) -> str:
        header, *rows = self._padded([list(map(markdown_text, row)) for row in (self.header, *self.rows)])
        rule = ["-" * len(text) if i < self.labels else "-" * (len(text) - 1) + ":" for i, text in enumerate(header)]
        table = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        title = [f"# {markdown_text(self.title)}"] if self.title else []
        return "\n\n".join([*title, table, *map(markdown_text, self.notes)]) + "\n"

    def latex(self) -> str:
        """A tabular that needs no package; the title and notes are comments."""
        header, *rows = (" & ".join(map(latex_text, row)) + r" \\" for row in (self.header, *self.rows))
        alignment = "l" * self.labels + "r" * (len(self.header) - self.labels)
        comments = [f"% {' '.join(text.split())}" for text in (self.title, *self.notes) if text]
        body = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
        return "\n".join(comments + body) + "\n"

    def csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(csv_text, row) for row in (self.header, *self.rows))
        return text.getvalue()
