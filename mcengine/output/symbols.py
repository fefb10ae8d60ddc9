"""Text with a little TeX between dollar signs, as HTML, LaTeX, Markdown or plain text.

The TeX may have letters, the commands below, and subscripts or superscripts that are not nested.
"""

import html
import re
from collections.abc import Callable

from mcengine.output.markup import latex_text, markdown_text

_COMMANDS = {
    "alpha": "\N{GREEK SMALL LETTER ALPHA}",
    "beta": "β",
    "gamma": "\N{GREEK SMALL LETTER GAMMA}",
    "lambda": "λ",
    "nu": "\N{GREEK SMALL LETTER NU}",
    "phi": "φ",
    "rho": "\N{GREEK SMALL LETTER RHO}",
    "sigma": "\N{GREEK SMALL LETTER SIGMA}",
    "dagger": "†",
    "infty": "∞",
    "le": "≤",
    "min": "min",
    "max": "max",
    "times": "\N{MULTIPLICATION SIGN}",
}
MINUS = "\N{MINUS SIGN}"
_LINK = re.compile(r"See docs/errata\.md#([\w-]+)\.")


def _formula(tex: str, escape: Callable[[str], str], scripts: dict[str, str], letter: str = "{}") -> str:
    def piece(found: re.Match[str]) -> str:
        command, mark, group, single, other = found.groups()
        if mark:
            return scripts[mark].format(_formula(single or group, escape, scripts, letter))
        if command:
            return _COMMANDS[command]
        if other.isalpha():
            return letter.format(other)
        return escape(MINUS if other == "-" else other)

    return re.sub(r"\\([a-z]+)|([_^])(?:\{(.*?)\}|(.))|(.)", piece, tex)


def _converted(text: str, words: Callable[[str], str], formula: Callable[[str], str]) -> str:
    """The escapes trim their text, so spaces beside a formula are kept apart."""

    def convert(part: str) -> str:
        if part.startswith("$") and part.endswith("$"):
            return formula(part[1:-1])
        return part if part.isspace() else words(part)

    return "".join(map(convert, re.split(r"(\$[^$]*\$|\s+)", text)))


_TAGS = {"_": "<sub>{}</sub>", "^": "<sup>{}</sup>"}


def as_html(text: str) -> str:
    found = _converted(text, html.escape, lambda tex: _formula(tex, html.escape, _TAGS, "<i>{}</i>"))
    return _LINK.sub(r'<a href="#\1">See the errata.</a>', found)


def as_markdown(text: str, report: str = "../report.html") -> str:
    found = _converted(
        text, markdown_text, lambda tex: _formula(tex, lambda c: c if c == " " else markdown_text(c), _TAGS)
    )
    return _LINK.sub(rf"[See the errata]({report}#\1).", found)


def as_latex(text: str) -> str:
    found = _converted(_LINK.sub("See the errata in report.html.", text), latex_text, "${}$".format)
    return found.replace(MINUS, "$-$").replace("ô", r"\^o")


def as_plain(text: str) -> str:
    """Its minus signs are hyphens, so that numbers can be copied."""
    return _converted(text, str, lambda tex: _formula(tex, str, {"_": "_{}", "^": "^{}"})).replace(MINUS, "-")
