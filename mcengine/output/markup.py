"""A grid of text as Markdown, LaTeX or CSV. Users' text stays text in each."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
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
    "∞": r"$\infty$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    **{character: "\\" + character for character in "&%$#_{}"},
    **{
        letter: "$\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda") + "$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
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


def fixed_decimals(value: float, decimals: int) -> str:
    return "n/a" if math.isnan(value) else f"{value:z.{decimals}f}"


def _latex_entry(text: str) -> str:
    """A hyphen is no minus sign."""
    return re.sub(r"^-\d+(\.\d+)?(?=$| )", r"$\g<0>$", latex_text(text))


@dataclass(frozen=True)
class TextTable:
    """The first `labels` columns name the rows, and are aligned left.

    Each row of `spans` has a heading for each other column. Neighbours that agree in it, and in the rows above it,
    stand under one.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    title: str = ""
    notes: Sequence[str] = field(default_factory=list)
    spans: Sequence[Sequence[str]] = ()

    def _headings(self, depth: int) -> Iterator[tuple[str, int, int]]:
        """Those of one row of `spans`, each with its first column and the one after its last."""
        start = self.labels
        for path, columns in itertools.groupby(zip(*self.spans[: depth + 1], strict=True)):
            stop = start + len(list(columns))
            yield path[-1], start, stop
            start = stop

    def _joined_header(self) -> list[str]:
        """For the formats that have no spans."""
        paths = zip(*self.spans, self.header[self.labels :], strict=True)
        return [*self.header[: self.labels], *(", ".join(filter(None, path)) for path in paths)]

    def _widths(self, rows: Sequence[Sequence[str]]) -> list[int]:
        return [max(3, *map(len, column)) for column in zip(*rows, strict=True)]

    def _padded(self, row: Sequence[str], widths: list[int]) -> list[str]:
        return [
            text.ljust(width) if column < self.labels else text.rjust(width)
            for column, (text, width) in enumerate(zip(row, widths, strict=True))
        ]

    def plain(self) -> str:
        widths = self._widths([self.header, *self.rows])
        headings = [list(self._headings(depth)) for depth in range(len(self.spans))]
        for text, start, stop in itertools.chain(*reversed(headings)):
            widths[start] += max(0, len(text) - _spanned(widths[start:stop]))
        lines = []
        for row in headings:
            texts = [(f" {text} " if text else "", _spanned(widths[start:stop])) for text, start, stop in row]
            ruled = [
                text.center(width, "-") if 0 < len(text) < width else text.strip().center(width)
                for text, width in texts
            ]
            lines.append([*(" " * width for width in widths[: self.labels]), *ruled])
        lines += [self._padded(row, widths) for row in (self.header, *self.rows)]
        return "\n".join(filter(None, [self.title, *("  ".join(line).rstrip() for line in lines), *self.notes])) + "\n"

    def markdown(self) -> str:
        texts = [list(map(markdown_text, row)) for row in (self._joined_header(), *self.rows)]
        widths = self._widths(texts)
        header, *rows = (self._padded(row, widths) for row in texts)
        rule = ["-" * len(text) if i < self.labels else "-" * (len(text) - 1) + ":" for i, text in enumerate(header)]
        table = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        title = [f"# {markdown_text(self.title)}"] if self.title else []
        return "\n\n".join([*title, table, *map(markdown_text, self.notes)]) + "\n"

    def latex(self, booktabs: bool = False, centred: bool = False) -> str:
        """A tabular that needs no package but booktabs, if that is asked for. The title and notes are comments."""
        top, middle, bottom = (r"\toprule", r"\midrule", r"\bottomrule") if booktabs else [r"\hline"] * 3
        under = r"\cmidrule(lr)" if booktabs else r"\cline"
        alignment = "l" * self.labels + ("c" if centred else "r") * (len(self.header) - self.labels)
        lines = [f"% {' '.join(text.split())}" for text in (self.title, *self.notes) if text]
        lines += [rf"\begin{{tabular}}{{{alignment}}}", top]
        for depth in range(len(self.spans)):
            headings = list(self._headings(depth))
            texts = [rf"\multicolumn{{{stop - start}}}{{c}}{{{latex_text(text)}}}" for text, start, stop in headings]
            lines.append(" & ".join([""] * self.labels + texts) + r" \\")
            lines.append(" ".join(f"{under}{{{start + 1}-{stop}}}" for text, start, stop in headings if text))
        lines += [" & ".join(map(latex_text, self.header)) + r" \\", middle]
        lines += [" & ".join(map(_latex_entry, row)) + r" \\" for row in self.rows]
        return "\n".join([*lines, bottom, r"\end{tabular}"]) + "\n"

    def csv(self) -> str:
        text, rows = io.StringIO(), (self._joined_header(), *self.rows)
        csv.writer(text, lineterminator="\n").writerows(map(csv_text, row) for row in rows)
        return text.getvalue()


def _spanned(widths: list[int]) -> int:
    return sum(widths) + 2 * (len(widths) - 1)
