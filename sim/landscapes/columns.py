"""The columns that may hold the fitness, and each one's value for every genotype."""

import re
from collections import defaultdict
from statistics import mean

from sim.errors import InputError
from sim.landscapes.key import Key
from sim.landscapes.landscape import Column, says_log, title_words
from sim.landscapes.questions import Answer, Question
from sim.landscapes.rows import CONDITION_TITLE, FLAG_TITLE, GENOTYPE_TITLE, Table, listed
from sim.landscapes.spellings import Spelling, holds_numbers, is_condition
from sim.notation import plain_name
from sim.reading.cells import Numbers, is_missing, is_unsaved

_FITNESS_TITLE = re.compile(r"fitness|growth|phenotype|(?<![a-z])(w|mic|[ie]c\d\d)(?![a-z])")
_ERROR_TITLE = re.compile(
    r"(?<![a-z])(var|variances?|sd|se|sem|stde?v?|stderr|stdeviations|err|errors?|ci|sigma)(?![a-z])"
)
# Above whole numbers.
_LABEL_TITLE = re.compile(
    r"^(n|index|unnamed.*|(n|num\w*).?mut.*|mutations|hamming.*|rep|strain|isolate|clone|sample|block|plate)$"
    rf"|(?<![a-z])(id|replicates)$|{FLAG_TITLE}"
)
_BEGINS_WITH_NUMBER = re.compile(r"\W{0,2}\d(?!\d*[-/.]\d+[-/.]\d)")
_COARSE = re.compile(r"-?\d*([.,](0*|5|25|12|125|06|0625|03|03125))?")
_CONDITIONS_OFFERED = 20


def value_columns(table: Table, useful: list[int], spelling: Spelling) -> dict[int, bool]:
    """The places of those that can be chosen, and whether each may be the fitness."""
    found, odd, with_units = {}, [], []
    for at in (at for at in useful if at not in spelling.columns):
        title, cells = title_words(table.titles[at]), table.columns[at]
        filled = [cell for cell in cells if not is_missing(cell)]
        says_fitness = bool(_FITNESS_TITLE.search(title))
        is_label = _LABEL_TITLE.search(title) and not any(re.search(r"[.,]\d*[1-9]", cell) for cell in filled)
        if holds_numbers(cells) or any(map(is_unsaved, filled)) or title == "fitness":
            if not _is_genotypes(title, cells, spelling):
                found[at] = not (is_label or is_condition(title, cells) or _ERROR_TITLE.search(title))
                odd += [at] if says_fitness and not is_label else []
        elif not is_label and len(set(filled)) > 2 and all(map(_BEGINS_WITH_NUMBER.match, filled)):
            found[at] = says_fitness and not _ERROR_TITLE.search(title)
            with_units += [] if _ERROR_TITLE.search(title) else [at]
    # A column must not become the fitness only because a likelier one has an odd title, or has units.
    titles = {at: title_words(table.titles[at]) for at, is_candidate in found.items() if is_candidate}
    if not any(map(_FITNESS_TITLE.search, titles.values())):
        may_be_labels = all(cell.isdecimal() for at in titles for cell in table.columns[at])
        for at in odd + with_units if may_be_labels else odd:
            title = title_words(table.titles[at])
            found[at] = found[at] or not any(each and each in title for each in titles.values())
    return found


def _is_genotypes(title: str, cells: list[str], spelling: Spelling) -> bool:
    """Whether the column spells them once more, in digits."""
    if not all(cell.isdecimal() for cell in cells if cell):
        return False
    is_binary = not "".join(cells).strip("01") and max(map(len, cells)) > 1
    pairs = set(zip(cells, map(tuple, spelling.symbols), strict=True))
    is_code = is_binary and len(pairs) == len(set(cells)) == len({symbols for _, symbols in pairs}) > 2
    return spelling.is_repeated_in(cells) or is_code or bool(GENOTYPE_TITLE.fullmatch(plain_name(title)))


def neutral_rows(table: Table, places: list[int]) -> list[int]:
    """The rows that have, in each of these columns, the value 1, or 0 if it holds logarithms."""
    # Among whole numbers or doublings, such a value is a matter of chance.
    places = [at for at in places if not all(map(_COARSE.fullmatch, table.columns[at]))]
    rows = set(range(len(table.rows))) if places else set()
    for at in places:
        cells = table.columns[at]
        is_log = says_log(table.titles[at]) or any(re.match(r"[-−][.,]?\d", cell) for cell in cells)
        neutral = re.compile(r"-?0([.,]0*)?" if is_log else r"1([.,]0*)?")
        rows &= {row for row, cell in enumerate(cells) if neutral.fullmatch(cell)}
    return sorted(rows)


def column_of(
    table: Table, at: int, genotypes: list[int | None], key: Key, numbers: Numbers, takes_mean: bool
) -> Column:
    measured: dict[int, dict[int, float]] = defaultdict(dict)
    fault = None
    for (line, cells), genotype in zip(table.rows, genotypes, strict=True):
        if genotype is None or is_missing(cells[at]) or cells[at].casefold() == "-inf":
            continue
        try:
            measured[genotype][line] = numbers.number("the fitness", cells[at]) + 0.0
        except InputError as error:
            is_bound = cells[at][0] in "<>≤≥"
            remedy = "it is a bound, so write the value to take in its place" if is_bound else ""
            fault = fault or Question(f"{table.name}, line {line}: {error}", remedy)
    for genotype, by_line in measured.items():
        if not takes_mean and not fault and len(set(by_line.values())) > 1:
            fault = _listed_twice(table, genotypes, key, genotype, by_line)
    if not measured:
        fault = fault or Question(f"{table.name}: column {at + 1} has no fitness")
    values = (
        mean(measured[each].values()) if measured.get(each) else None for each in range(2 ** len(key.loci))
    )
    says_percent = bool(re.search(r"%|per.?cent", table.titles[at].casefold()))
    is_in_percent = says_percent and not any("%" in cell for cell in table.columns[at])
    return Column(at + 1, table.titles[at], tuple(values), fault, is_in_percent=is_in_percent)


def mixed_condition(table: Table, genotypes: list[int | None]) -> str | None:
    """Such as `drug=CTX`, from a column of conditions that differ among one genotype's rows."""
    for title, cells in zip(table.titles, table.columns, strict=True):
        pairs = {pair for pair in zip(genotypes, cells, strict=True) if pair[0] is not None}
        is_replicate = re.search("block|plate|day", title.casefold())
        if CONDITION_TITLE.search(title_words(title)) and not is_replicate and len(pairs) > len(dict(pairs)):
            return f"{title}={cells[0]}"
    return None


def _listed_twice(
    table: Table, genotypes: list[int | None], key: Key, genotype: int, by_line: dict[int, float]
) -> Question:
    line_of = {value: line for line, value in reversed(by_line.items())}
    both = [f"{value:g} on line {line_of[value]}" for value in dict.fromkeys(by_line.values())][:2]
    cause = f"{table.name}: {key.in_both(genotype)} is listed twice, with {' and '.join(both)}"
    remedy = "give --replicates mean if they are replicates"
    answers = [Answer("replicates", "mean", "take the mean of each genotype's rows")]
    for number, (title, cells) in enumerate(zip(table.titles, table.columns, strict=True), 1):
        # A column that tells the repeats apart, and has most genotypes under each of its values.
        pairs = [pair for pair in zip(genotypes, cells, strict=True) if pair[0] is not None]
        conditions = list(dict.fromkeys(cell for _, cell in pairs))
        if len(set(pairs)) == len(pairs) > len(conditions) * len(dict(pairs)) / 2:
            name = title if title and not re.search("[,;=]", title) else str(number)
            remedy += (
                f", or choose rows, as in --where {name}={conditions[0]} ({name} has {listed(conditions)})"
            )
            offered = conditions[:_CONDITIONS_OFFERED]
            answers += [Answer("where", f"{name}={each}", "take only these rows") for each in offered]
            if set(conditions) == {"0", "1"}:
                loci = ",".join([*(each.name for each in key.loci), name])
                remedy += f", or --genotype-column {loci} if it is a locus"
                answers.append(Answer("genotype_column", loci, f"take {name} for a locus"))
            return Question(cause, remedy, tuple(answers))
    example = mixed_condition(table, genotypes) or "COLUMN=VALUE"
    other = Answer("where", example, "take only some rows", is_example=True)
    return Question(cause, f"{remedy}, or choose rows with --where {example}", (*answers, other))
