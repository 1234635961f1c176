"""Tables whose columns are parted by spaces, as scripts and RTKLIB write them."""

import re

_CELL = re.compile(r'"[^"]*"|\S+(?: [(\[][^\s()\[\]]*[)\]])?')
"""A quoted text, or a word with any unit after it."""
_DATE_AND_TIME = re.compile(r"(\d+[./-]\w+[./-]\d+) +(\d\d?:\d\d?\S*)")


def cells_of(line: str) -> list[str]:
    return [cell.strip('"') for cell in _CELL.findall(line.lstrip("#% "))]


def with_tabs(text: str, header_at: int) -> str:
    """A date and its time are one cell, unless the header has a name for each."""
    lines = text.split("\n")
    width = len(cells_of(lines[header_at]))
    for at, line in enumerate(lines[header_at:], header_at):
        cells = cells_of(line)
        if len(cells) > width:
            cells = cells_of(_DATE_AND_TIME.sub(r'"\1 \2"', line))
        lines[at] = "\t".join(cells)
    return "\n".join(lines)
