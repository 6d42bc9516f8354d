"""The parameter panel."""

from sim.model.parameters import SPECS, Params, value_text
from tui.app.widgets.rows import BLANK, wrapped
from tui.look import Look
from tui.plot.drawing import Drawing, Row


def parameter_panel(
    params: Params, selected: str | None, swept: str | None, width: int, height: int, look: Look
) -> Drawing:
    rows: list[Row] = []
    for name, spec in SPECS.items():
        value = value_text(getattr(params, name))
        value = f"{int(value):,}" if name == "N" and value.isdigit() else value
        label = look.words(spec.label) + (" (swept)" if name == swept else "")
        marker, role = ("▸", "bold accent") if name == selected else (" ", "")
        rows.append(((f"{marker}{label}", role or "muted"), (value.rjust(width - len(label) - 2), role)))
    if selected is not None and height > len(rows):
        rows += [BLANK, *wrapped(SPECS[selected].help, "muted", width, look)]
    return Drawing("Parameters", rows=tuple(rows), by_row=tuple(enumerate(range(len(SPECS)))))
