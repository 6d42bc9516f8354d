"""Prompts, menus and notices.

They take keys one by one as the app receives them, with no focus to move. So a burst of keys from a slow
link lands where the user meant it to, even before the dialog has been drawn.
"""

from collections.abc import Callable, Sequence

from sim.errors import InputError
from tui.look import Look, printable
from tui.plot.drawing import Drawing, Row
from tui.widgets.rows import BLANK, wrapped

_LONGEST_TEXT = 1000

# A name, an explanation, and what to do.
Choice = tuple[str, str, Callable[[], None]]


class Dialog:
    """A notice that any key closes, and the base of the others."""

    width = 76
    # The screen row to open at, beside the thing being edited. None centres it.
    anchor: int | None = None

    def __init__(self, title: str, paragraphs: Sequence[tuple[str, str]] = ()) -> None:
        self.title, self.paragraphs = title, paragraphs

    def press(self, key: str, character: str | None) -> bool:
        """Returns whether the dialog is done."""
        return True

    def paste(self, text: str) -> None:
        pass

    def draw(self, width: int, height: int, look: Look) -> Drawing:
        rows = [row for text, role in self.paragraphs for row in wrapped(text, role, width, look) or [BLANK]]
        return Drawing(self.title, ((" any key closes ", "muted"),), tuple(rows))


class Prompt(Dialog):
    """One line of text. If `accept` raises InputError, the prompt stays open and shows why."""

    def __init__(
        self,
        title: str,
        text: str,
        hint: str,
        accept: Callable[[str], None],
        anchor: int | None = None,
        error: str = "",
    ) -> None:
        super().__init__(title)
        self.text, self.hint, self.error, self.anchor, self._accept = text, hint, error, anchor, accept
        self.width = 76 if anchor is None else 48
        self._cursor = len(text)
        # Until it is edited, the text counts as selected: typing replaces it.
        self._selected = True

    def press(self, key: str, character: str | None) -> bool:
        if key == "enter":
            try:
                self._accept(self.text.strip())
            except InputError as error:
                self.error, self._selected = str(error), True
                return False
            return True
        moves = {"left": self._cursor - 1, "right": self._cursor + 1, "home": 0, "end": len(self.text)}
        if key in moves:
            self._cursor = min(max(moves[key], 0), len(self.text))
        elif key == "ctrl+u":
            self.text, self._cursor = "", 0
        elif key == "backspace" and self._cursor:
            self._cursor -= 1
            self.text = self.text[: self._cursor] + self.text[self._cursor + 1 :]
        elif key == "delete":
            self.text = self.text[: self._cursor] + self.text[self._cursor + 1 :]
        elif character and character.isprintable():
            self.paste(character)
        self._selected = False
        return key == "escape"

    def paste(self, text: str) -> None:
        if self._selected:
            self.text, self._cursor, self._selected = "", 0, False
        text = printable(text.strip("\r\n").replace("\n", " "))[: _LONGEST_TEXT - len(self.text)]
        self.text = self.text[: self._cursor] + text + self.text[self._cursor :]
        self._cursor += len(text)

    def draw(self, width: int, height: int, look: Look) -> Drawing:
        start = max(0, self._cursor - max(width - 4, 1))
        before, after = self.text[start : self._cursor], self.text[self._cursor :] + " "
        line: Row = (
            (" ", ""),
            (before, "reverse accent" if self._selected else "bold"),
            (after[0], "reverse"),
            (after[1:], "bold"),
        )
        below = (
            wrapped(self.error, "error", width, look)
            if self.error
            else wrapped(self.hint, "muted", width, look)
        )
        return Drawing(self.title, ((" ⏎ accept · esc cancel ", "muted"),), (line, *below))


class Menu(Dialog):
    def __init__(self, title: str, choices: Sequence[Choice]) -> None:
        super().__init__(title)
        self._choices, self._cursor = choices, 0

    def press(self, key: str, character: str | None) -> bool:
        self._cursor += (key in ("down", "j")) - (key in ("up", "k"))
        self._cursor %= len(self._choices)
        if key == "enter":
            self._choices[self._cursor][2]()
        return key in ("enter", "escape", "q")

    def draw(self, width: int, height: int, look: Look) -> Drawing:
        longest = max(len(name) for name, _, _ in self._choices)
        rows: list[Row] = []
        for index, (name, explanation, _) in enumerate(self._choices):
            marker, role = ("▸", "bold accent") if index == self._cursor else (" ", "")
            rows.append(((f"{marker}{name:<{longest}}  ", role), (explanation, "muted")))
        first = max(0, self._cursor - height + 1)
        return Drawing(self.title, ((" ↑↓ select · ⏎ choose · esc cancel ", "muted"),), tuple(rows[first:]))
