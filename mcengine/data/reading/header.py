"""The columns' names, from the rows above the data."""

import itertools
import re
from dataclasses import dataclass, field

from mcengine.checks import one_of
from mcengine.data.reading.cells import Row, cell_at
from mcengine.data.reading.numbers import is_missing
from mcengine.data.reading.words import fold, is_date_name, is_value
from mcengine.errors import InputError

_DESCRIBES = re.compile(
    r".*:|(title|source|notes?|units?|frequency|description|currency|type|last updated?|transform|tcode|factors)"
)
_UNIT = re.compile(r"[(\[].*[)\]]|%.*|[$€£¥]|usd|eur|gbp|per ?cent|bps?")


@dataclass(frozen=True)
class Header:
    """`rows` are all the rows that might name the columns, and a column answers to its words in any of them."""

    names: list[str]
    rows: list[list[str]] = field(default_factory=list)

    def places(self, name: str) -> list[int]:
        if exact := [place for place, own in enumerate(self.names) if own == name]:
            return exact
        wanted = fold(name)
        if not wanted:
            return []
        if alike := [place for place, own in enumerate(self.names) if fold(own) == wanted]:
            return alike
        rows = [[fold(cell_at(row, place)) for place in range(len(self.names))] for row in self.rows[-12:]]
        for count in (1, 2, 3):
            for chosen in itertools.permutations(rows, count):
                joined = [" ".join(words) for words in zip(*chosen, strict=True)]
                if found := [place for place, own in enumerate(joined) if own == wanted]:
                    return found
        return []

    def column(self, name: str) -> int:
        places = self.places(name)
        if not places:
            one_of("column", name, filter(None, self.names))
        full_names = {self.names[place] for place in places}
        if len(places) > 1 and len(full_names) == len(places):
            raise InputError(f"{name!r} may be {' or '.join(map(repr, sorted(full_names))):.200}; give one of those")
        if len(places) > 1:
            raise InputError(f"columns {places[0] + 1} and {places[1] + 1} are both named {name!r}; rename one")
        return places[0]


def _spread(cells: list[str], width: int) -> list[str]:
    """A merged cell's text stands in its first column only."""
    spread = [cell_at(cells, 0)]
    for place in range(1, width):
        spread.append(cell_at(cells, place) or spread[-1])
    return spread


def _repeats(names: list[str], used: list[int]) -> int:
    given = [names[place] for place in used if names[place]]
    return len(given) - len(set(given))


def _block_numbers(rows: list[Row]) -> list[int]:
    """Rows with no blank line between them share a number."""
    blocks = [0]
    for (before, _), (number, _) in itertools.pairwise(rows):
        after_blank = number > before + 1
        blocks.append(blocks[-1] + 1 if after_blank else blocks[-1])
    return blocks


def find_header(above: list[Row], used: list[int], key: int | None) -> tuple[int, Header]:
    """Which of the rows `above` the data is the header's own, and the header.

    `used` are the columns that have data, and `key` is that of the dates, which often has no name.
    """
    others = [place for place in used if place != key] or used
    blocks = _block_numbers(above)

    def merit(index: int) -> tuple[float, ...]:
        """Signs of a header, the strongest first. Ties go to the last block, and to its first row."""
        cells = above[index][1]
        own = [cell_at(cells, place) for place in others]
        named = [cell for cell in own if not is_missing(cell)]
        first = fold(next(filter(None, cells)))
        describes = (
            first.startswith("#") or bool(_DESCRIBES.fullmatch(first)) or all(_UNIT.fullmatch(fold(c)) for c in named)
        )
        dated = key is not None and is_date_name(cell_at(cells, key))
        begins_with_a_name = bool(named) and not is_value(named[0])
        mostly_named = 2 * len(named) > len(own)
        has_words = not all(map(is_value, named))
        return (
            dated and begins_with_a_name,
            mostly_named,
            not describes,
            dated,
            has_words,
            len(named),
            blocks[index],
            -index,
        )

    texts = [cells for _, cells in above]
    main = texts.index(texts[max(range(len(above)), key=merit)])  # a header may be repeated on every page
    width = max(len(above[main][1]), max(used) + 1)
    chosen = {main: [cell_at(above[main][1], place) for place in range(width)]}
    near = sorted(
        (index for index in range(len(above)) if blocks[index] == blocks[main]), key=lambda index: abs(index - main)
    )

    def joined(rows: dict[int, list[str]]) -> list[str]:
        return [" ".join(filter(None, words)) for words in zip(*(rows[index] for index in sorted(rows)), strict=True)]

    for index in near[1:4]:
        more = chosen | {index: _spread(above[index][1], width)}
        if _repeats(joined(more), others) < _repeats(joined(chosen), others):
            chosen = more
    names = joined(chosen)
    if key is not None:  # under several rows, the first column holds their titles, and last the dates' own name
        own = [cell_at(above[index][1], key) for index in sorted(near)]
        names[key] = next((name for name in own if is_date_name(name)), chosen[main][key])
    rows = [chosen.get(index, cells) for index, cells in enumerate(texts)]
    upper = main - 1
    if upper in near and upper not in chosen and len(texts[upper]) > 1:  # it may have merged cells
        rows[upper] = _spread(texts[upper], width)
    return main, Header(names, rows)
