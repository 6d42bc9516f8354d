"""The parameter panel."""

from collections.abc import Sequence

from sim.model.compiled import target_text
from sim.model.declarations import SPECS
from sim.model.parameters import Params, value_of
from sim.model.specs import short_text
from tui.app.widgets.rows import BLANK, wrapped
from tui.look import Look, printable
from tui.plot.cells import Drawing, Row


def _value(params: Params, name: str) -> str:
    value = value_of(params, name)
    if name == "epochs" and value:
        return str(len(value))
    if params.landscape and name in ("fitness_column", "fitness_scale"):
        return params.landscape.scale if name == "fitness_scale" else params.landscape.column or "1"
    if value is None:
        return target_text(params) if name == "target" else SPECS[name].unset
    return f"{value:,}" if SPECS[name].whole and short_text(value).isdigit() else short_text(value)


def parameter_panel(
    params: Params,
    names: Sequence[str],
    selected: str | None,
    swept: Sequence[str],
    effect: str,
    width: int,
    height: int,
    look: Look,
) -> Drawing:
    """Where the names are too many, those around the selected one."""
    place = names.index(selected) if selected in names else 0
    first = max(min(place - height + 2, len(names) - height), 0)
    visible, rows = names[first : first + height], list[Row]()
    for name in visible:
        label = look.words(SPECS[name].label) + (" (swept)" if name in swept else "")
        value, room = look.words(printable(_value(params, name))), max(width - len(label) - 3, 4)
        value = value if len(value) <= room else look.words(value[: room - len(look.words("…"))] + "…")
        marker, role = ("▸", "bold accent") if name == selected else (" ", "")
        value_role = role or ("muted" if value_of(params, name) is None else "")
        rows.append(((f"{marker}{label}", role or "muted"), (value.rjust(room + 1), value_role)))
    if selected is not None and height > len(rows):
        rows += [BLANK, *wrapped(SPECS[selected].help, "muted", width, look)]
        said = wrapped(effect, "predicted", width + 1, look)
        rows += said if len(rows) + len(said) <= height else []
    more = ((f"{len(names) - len(visible)} more ↑↓", "muted"),) if len(names) > len(visible) else ()
    clickable = tuple((row, first + row) for row in range(len(visible)))
    return Drawing("Parameters", more, tuple(rows), by_row=clickable)
