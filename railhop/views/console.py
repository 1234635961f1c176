"""Rich's console, for text that holds other people's names."""

from typing import Any

from rich.console import Console
from rich.text import Text

from userfiles.names import printable_lines


class PlainConsole(Console):
    def __init__(self) -> None:
        super().__init__(highlight=False, markup=False, emoji=False)

    def render_str(self, text: str, **how: Any) -> Text:
        return super().render_str(printable_lines(text), **how)
