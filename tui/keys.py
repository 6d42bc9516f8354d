"""The one list of actions. Key bindings, help and the command palette are all made from it."""

from typing import NamedTuple


class Action(NamedTuple):
    # Textual's names for the keys, and how help shows them.
    keys: str
    shown: str
    action: str
    description: str
    # Help lists a pair of opposite actions once; the second has no summary.
    summary: str = ""


ACTIONS = (
    Action("up,k", "↑↓", "select(-1)", "Select the one above", "select"),
    Action("down,j", "↓", "select(1)", "Select the one below"),
    Action("left,h", "←→", "step(-1, False)", "Step down, or move the cursor left", "change"),
    Action("right,l", "→", "step(1, False)", "Step up, or move the cursor right"),
    Action("H,shift+left", "H L", "step(-1, True)", "Large step down", "large step"),
    Action("L,shift+right", "L", "step(1, True)", "Large step up"),
    Action("enter", "⏎", "enter", "Type a value, or load what the cursor is on", "type, or load"),
    Action("u", "u U", "undo", "Undo", "undo, redo"),
    Action("U", "U", "redo", "Redo"),
    Action("p", "p", "presets", "Presets and the paper's figures", "presets"),
    Action("space", "space", "pause", "Pause or go on", "pause"),
    Action("plus,equals_sign", "+", "more_runs", "Ten times as many runs", "more runs"),
    Action("n", "n N", "new_seed", "New seed", "new, typed seed"),
    Action("N", "N", "type_seed", "Type a seed"),
    Action("g", "g", "engine", "Engine: auto, exact, leap or skip", "engine"),
    Action("T", "T", "max_time", "Set the time at which runs are censored", "max time"),
    Action("o", "o", "hold", "Hold this run, or follow new ones", "hold run"),
    Action("left_square_bracket,comma", "[ ]", "neighbour(-1)", "Previous run", "step runs"),
    Action("right_square_bracket,full_stop", "]", "neighbour(1)", "Next run"),
    Action("f", "f m s", "ranked('fastest')", "Fastest run", "fast/median/slow"),
    Action("m", "m", "ranked('median')", "Median run"),
    Action("s", "s", "ranked('slowest')", "Slowest run"),
    Action("z", "z", "zoom", "Zoom to the final approach, and back", "final approach"),
    Action("d", "d", "direct", "Start direct runs, however long they take", "run anyway"),
    Action("y", "y", "scale", "Log or linear axis; in the landscape, zoom", "log axis, zoom"),
    Action("c", "c", "survival", "Histogram or survival curve", "survival curve"),
    Action("x", "x", "pin", "Pin an ensemble to compare with, or unpin it", "pin to compare"),
    Action("1", "1", "view('main')", "Main view", "main view"),
    Action("2", "2", "view('sweep')", "Sweep view", "sweep"),
    Action("3", "3", "view('landscape')", "Landscape view", "landscape"),
    Action("4", "4", "view('history')", "History view", "history"),
    Action("5", "5", "view('figure')", "The paper's figures", "paper's figures"),
    Action("v", "v", "sweep_range", "Type the sweep's range", "sweep range"),
    Action("e", "e", "export", "Export to CSV", "export CSV"),
    Action("w", "w", "write_config", "Write the parameters as TOML", "write TOML"),
    Action("R", "R", "resume", "Carry on with the last session", "last session"),
    Action("t", "t", "switch_theme", "Dark or light theme", "theme"),
    Action("colon,ctrl+p", ":", "command_palette", "Command palette", "all actions"),
    Action("question_mark,f1", "?", "help", "Help", "help"),
    Action("q", "q", "quit", "Quit", "quit"),
)
