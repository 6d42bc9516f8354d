"""What several parameter sets have in common, and in what they differ."""

from collections.abc import Iterable, Sequence
from typing import Any

from sim.model.declarations import SPECS
from sim.model.parameters import Params, as_typed, epoch_values, given, in_effect


def comparable(params: Params) -> dict[str, Any]:
    """Those in effect, and those that go unsaid at their defaults. None where one does not apply."""
    unsaid = {"loci": params.loci, "strength": params.strength if params.landscape else None}
    # However it was asked for: by name, by number or not at all.
    column = {"fitness_column": params.landscape.column or None} if params.landscape else {}
    return (
        dict.fromkeys(SPECS)
        | unsaid
        | {"repeat": params.repeat}
        | in_effect(params)
        | column
        | epoch_values(params)
    )


def differing(sets: Iterable[Params]) -> list[str]:
    """The parameters that are not the same in all of these, but for those that only follow others."""
    sets = list(sets)
    values, chosen = [comparable(each) for each in sets], {name for each in sets for name in given(each)}
    plain = [each for each in values if each["landscape"] is None]
    mixed = 0 < len(plain) < len(values)
    chosen |= {"back_mu", "loci"} if mixed else set()
    # Elsewhere these are replaced by the landscape, or follow from the loci.
    among = dict.fromkeys(("sd", "sb", "sd_b"), plain) | {
        "genotypes": [each for each in plain if each["loci"] == 2]
    }
    names = [
        name for name in SPECS if name in chosen and len({each[name] for each in among.get(name, values)}) > 1
    ]
    if "epochs" in names and len({tuple(map(tuple, each.epochs or ())) for each in sets}) == 1:
        within = [name for name in epoch_values(sets[0]) if len({each[name] for each in values}) > 1]
        names[names.index("epochs") : names.index("epochs") + 1] = within or ["epochs"]
    return names


def shared(sets: Sequence[Params]) -> list[str]:
    """The parameters that have one value in all of these to which they apply, and epochs of one form."""
    values, varied = [comparable(each) for each in sets], differing(sets)
    return [
        name
        for name in SPECS
        if name in as_typed(sets[0]) or name == "back_mu"
        if name not in varied and (name == "epochs" or len({each[name] for each in values} - {None}) < 2)
    ]
