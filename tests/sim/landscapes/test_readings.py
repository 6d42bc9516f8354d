"""A table is read in the one way that it allows, or refused with a remedy that works."""

import io
import itertools
import pickle
import random
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

from sim import InputError, Params
from sim.landscapes.key import parse_key
from sim.landscapes.questions import Unsettled
from sim.model.cautions import cautions
from sim.model.compiled import target_text, valley_of
from sim.model.reading import reading_of
from sim.records.table import read_table
from sim.times import Clock

VALLEY = (1, 0.7, 0.8, 1.5)


def opened(text, **values):
    Path("f.csv").write_text(text.replace(" / ", "\n") + "\n")
    return Params(landscape="f.csv", **{"r": 0.025} | values)


READ = {
    "errors": "strain,genotype,w / 71,00,1 ± 0.1 / 75,10,0.7±0.1 / 72,01,0.8 +/- 0.1 / 79,11,1.5 ± 0.2",
    "a long title": "clone,genotype,mean of 4 replicates / 71,00,1 / 75,10,0.7 / 72,01,0.8 / 79,11,1.5",
    "a code beside letters": "RE 11 1.5 / KD 00 1 / RD 10 0.7 / KE 01 0.8",
    "an ancestor": "genotype,fitness / Anc,1 / pykF,0.7 / spoT,0.8 / pykF spoT,1.5",
    "slashes": "mutant,fitness / WT,1 / A1G,0.7 / C9T,0.8 / A1G/C9T,1.5",
    "colons": "mutant,fitness / A1G:C9T,1.5 / A1G,0.7 / C9T,0.8 / wt,1",
    "letters run together": "genotype,vessel,w / anc,flask,1 / p,wells,0.7 / s,flask,0.8 / ps,wells,1.5",
    "OncoSimulR": ',Genotype,Birth / 1,A,0.7 / 2,B,0.8 / 3,"A, B",1.5',
    "a preamble": "WT, / ML, / sites, / 3,17 / Genotype,score / VF,1.5 / VL,0.7 / MF,0.8 / ML,1",
    "a row of dashes": "name,x,y,w / ,-,-,- / p,0,0,1 / q,1,0,0.7 / r,0,1,0.8 / s,1,1,1.5",
    "a sentence as wide": "# my fitness data / 0 0 1 / 1 0 0.7 / 0 1 0.8 / 1 1 1.5",
    "by a count": "seq,n_mut,w / MF,1.0,0.8 / VF,2.0,1.5 / ML,0.0,1 / VL,1.0,0.7",
    "by a code": "genotypes,w,binary / MF,0.8,01 / VF,1.5,11 / ML,1,00 / VL,0.7,10",
    "by a flag": "seq,w,is_wt / MF,0.8,0 / VF,1.5,0 / ML,1,1 / VL,0.7,0",
    "by the titles": "M3V,L17F,w / M,F,0.8 / V,F,1.5 / M,L,1 / V,L,0.7",
    "by a list": "mutant,mutated_sequence,w / L2F,MFK,0.8 / M1V:L2F,VFK,1.5 / M1V,VLK,0.7 / ,MLK,1",
    "two amino acids": "seq,x,y,w / WH,W,H,1 / DH,D,H,0.7 / WT,W,T,0.8 / DT,D,T,1.5",
    "remarks": "well,from,code,w,heat / A1,this lab,ML,1,37C / B1,this lab,VL,0.7,37C / C4,x,MF,0.8,37C / "
    "C3,this lab,VF,1.5,37C",
    "names with a title": "variant,code,w / T-1,ML,1 / T-2,VL,0.7 / T-3,MF,0.8 / T-4,VF,1.5",
    "words": "x,y,w / mut,mut,1.5 / wt,wt,1 / mut,wt,0.7 / wt,mut,0.8",
    "yes and no": "x,y,w / yes,yes,1.5 / yes,no,0.7 / no,yes,0.8 / no,no,1",
    "two pairs of words": "x,y,viable,w / On,1,yes,1.5 / On,0,no,0.7 / Off,1,yes,0.8 / Off,0,yes,1",
    "Y and N": "x,y,w / Y,Y,1.5 / Y,N,0.7 / N,Y,0.8 / N,N,1",
    "WT among digits": "genotype,w / 11,1.5 / 10,0.7 / WT,1 / 01,0.8",
    "numbered": "genotype,w / 0,1 / 1,0.8 / 2,0.7 / 3,1.5",
    "a constant condition": "x,drug,y,w / 0,0,0,1 / 1,0,0,0.7 / 0,0,1,0.8 / 1,0,1,1.5",
}


@pytest.mark.parametrize("form", READ)
def test_what_has_one_reading_is_read(form):
    assert opened(READ[form]).landscape.values == VALLEY


def test_selection_coefficients_are_asked_about_and_added_to_one():
    text = "genotype,selection coefficient / 00,0.01 / 01,-1 / 10,0.03 / 11,0.06"
    with pytest.raises(Unsettled, match=r"1\+s") as asked:
        opened(text)
    assert asked.value.question.answers[0].value == "1+s"
    assert valley_of(opened(text, fitness_scale="1 + s")).fitness == pytest.approx([1.01, 1.03, 0, 1.06])
    with pytest.raises(InputError, match="would be -1"):
        opened(text.replace("-1", "-2"), fitness_scale="1+s")


def test_costs_are_taken_from_one_and_a_title_may_say_per_cent():
    text = "genotype,cost (%) / 00,0 / 01,3 / 10,5 / 11,-10"
    with pytest.raises(Unsettled, match=r"less is fitter.*1-s"):
        opened(text)
    params = opened(text, fitness_scale="1-s")
    assert valley_of(params).fitness == pytest.approx([1, 0.95, 0.97, 1.1]) and target_text(params) == "AB"


def test_a_mean_over_drugs_is_not_taken_in_silence():
    rows = itertools.product(["00", "01", "10", "11"], ["CTX", "AMP"], [1, 2])
    text = " / ".join(
        ["genotype,drug,rep,w", *(f"{g},{drug},{rep},{1 + k / 10}" for k, (g, drug, rep) in enumerate(rows))]
    )
    with pytest.raises(Unsettled, match="--where drug=CTX"):
        opened(text)
    assert "--where drug=CTX" in cautions(opened(text, replicates="mean"))[0]
    assert not cautions(opened(text, replicates="mean", where="drug=AMP"))


def test_a_first_row_that_is_all_resistant_is_doubted():
    (doubt,) = cautions(opened("x,y,w / R,R,0.95 / R,S,0.7 / S,R,0.8 / S,S,1.5"))
    assert "the first row, RR, and not all S" in doubt
    with pytest.raises(Unsettled, match="may be SS"):
        opened("x,y,w / R,S,0.95 / S,R,0.97 / S,S,1 / R,R,1.2")


LONG = "x,y,drug,w / 0,0,0,1 / 1,0,0,0.7 / 0,1,0,0.8 / 1,1,0,1.5 / 0,0,1,2 / 1,0,1,3 / 0,1,1,4 / 1,1,1,5"
REPEATED = "genotype,w / 00,0.5 / 00,1.5 / 10,0.7 / 01,0.8 / 01,0.8 / 11,1 / 11,2"
ASKED = {
    "a long table": (LONG, "--where drug=0", {"where": "drug=0"}),
    "words for conditions": (
        "host,genotype,w / a b,00,1 / A B,10,0.7 / a b,01,0.8 / a b,11,1.5 / c,00,2 / c,10,1",
        "--where",
        {"where": {"host": "a b"}},
    ),
    "replicates": (REPEATED, "--replicates mean", {"replicates": "mean"}),
    "across, with doses": (
        ",0,1,2,3,dose / 0,0.4,0.5,0.45,1.1,8 / 1,1,0.8,0.7,1.5,0",
        "--layout across",
        {"layout": "across", "fitness_column": "0"},
    ),
    "across": ("drug,g00,g10,g01,g11 / low,1,0.7,0.8,1.5", "--layout across", {"layout": "across"}),
    "across, with remarks": (
        "00,10,01,11,drug,by / 1,0.7,0.8,1.5,low,me",
        "--layout across",
        {"layout": "across"},
    ),
    "across, by doses": ("dose,00,10,01,11 / 0.5,1,0.7,0.8,1.5", "--layout across", {"layout": "across"}),
    "across, unnamed": ("00,10,01,11 / 1,0.7,0.8,1.5", "--layout across", {"layout": "across"}),
    "across, by drugs": (
        ",0,1,2,3 / CTX,1,0.8,0.7,1.5 / AMP,2,3,4,5 / CAZ,5,4,3,2",
        "--layout across",
        {"layout": "across", "fitness_column": "ctx"},
    ),
    "an unknown ancestor": (
        "Genotype,Fitness / REL606,1 / pykF,0.7 / spoT,0.8 / pykF+spoT,1.5",
        "--wild-type REL606",
        {"wild_type": "REL606"},
    ),
    "no wild type": ("genotype,w / 10,0.7 / 01,0.8 / 11,1.5", "--wild-type 00=1", {"wild_type": "00=1"}),
    "a list without one": (
        "mutant,score / p,0.7 / q,0.8 / p+q,1.5",
        "--wild-type WT=1",
        {"wild_type": "WT=1"},
    ),
    "a wild type that the lists show": (
        "mutant,mutated_sequence,w / L2F,MFK,0.8 / M1V:L2F,VFK,1.5 / M1V,VLK,0.7",
        "--wild-type MLK=1",
        {"wild_type": "MLK=1"},
    ),
    "one that the order shows": (
        "seq,w / MF,0.8 / VL,0.7 / VF,1.5",
        "ML by the order",
        {"wild_type": "ML=1"},
    ),
    "one that its value shows": (
        "seq,w / MF,0.8 / ML,1 / VF,1.5 / VL,0.7",
        "ML by its value",
        {"wild_type": "ML"},
    ),
    "two that the file shows": (
        "name,seq,n_mut,w / WT,MF,1,0.8 / b,VF,2,1.5 / c,ML,0,1 / d,VL,1,0.7",
        "MF by 'WT' in column 1 ('name') or ML by column 3",
        {"wild_type": "c"},
    ),
    "WT among letters": ("seq,w / VLK,0.7 / WT,1 / MFK,0.8 / VFK,1.5", "--wild-type", {"wild_type": "MLK"}),
    "words without WT": (
        "x,y,w / sens,sens,1 / res,sens,0.7 / sens,res,0.8 / res,res,1.5",
        "--genotype-column 1,2",
        {"genotype_column": ["x", "y"]},
    ),
    "an odd title": (
        "lot,genotype,growth in SD medium / 71,00,1 / 75,10,0.7 / 72,01,0.8 / 79,11,1.5",
        "--fitness-column, one of 1 ('lot'), 3",
        {"fitness_column": "medium"},
    ),
}


@pytest.mark.parametrize("form", ASKED)
def test_what_has_two_readings_is_refused_with_the_option_that_settles_it(form):
    text, words, values = ASKED[form]
    with pytest.raises(Unsettled, match=re.escape(words)) as refusal:
        opened(text)
    assert next(iter(values)) in [answer.option for answer in refusal.value.question.answers]
    assert opened(text, **values).landscape.values == VALLEY


@pytest.mark.parametrize(
    ("text", "values", "words"),
    [
        (
            "lot,x,y,MIC / 12,0,0,<1 / 15,1,0,2 / 19,0,1,<1 / 23,1,1,>32",
            {},
            "line 2: the fitness '<1'.*a bound",
        ),
        ("lot,x,y,CIP / 12,0,0,1 mg / 15,1,0,2 mg / 19,0,1,3 mg / 23,1,1,8 mg", {}, "'1 mg' is not a number"),
        ("strain,x,y,fitness / 12,0,0, / 15,1,0, / 19,0,1, / 23,1,1,", {}, "column 4 has no fitness"),
        ("strain,x,y / 12,0,0 / 15,1,0 / 19,0,1 / 23,1,1", {}, "no column is plainly the fitness"),
        ("KD 00 1 0.4 / RD 10 0.7 0.5 / KE 01 0.8 0.6 / RE 11 1.5 0.9", {}, "one of 3, 4$"),
        ("genotype,fitness / 00,0 / 10,0.1 / 01,0.2 / 11,0.3", {}, "wild type has 0.*--fitness-scale"),
        ("genotype,doubling time / 00,30 / 10,0 / 01,40 / 11,20", {"fitness_scale": "inverse"}, "above 0"),
        (
            "seq,w / ML,1 / VL,0.7 / MFF,0.8 / VF,1.5",
            {},
            "line 4: 'MFF' does not have the other genotypes' 2",
        ),
        (LONG, {"where": "drug=2"}, "no row has drug=2; that column has '0', '1'"),
        (LONG, {"where": "dose=1"}, "'dose' in --where is no column"),
        (LONG, {"where": "drug"}, "where must be like"),
        (REPEATED, {"wild_type": "22"}, "'22' is none of its genotypes"),
        (REPEATED, {"wild_type": "00=3", "replicates": "mean"}, "has the value 1 already"),
        (REPEATED, {"wild_type": "10", "replicates": "mean", "start": "01"}, "may mean"),
        ("x,y,MIC a,MIC b / 0,0,1,1 / 1,1,20,20", {"fitness_column": "mic"}, "several columns are called"),
    ],
)
def test_a_refusal_has_its_true_cause(text, values, words):
    with pytest.raises(InputError, match=words):
        opened(text, **values)


def test_a_column_of_conditions_can_be_a_locus():
    with pytest.raises(InputError, match="--genotype-column x,y,drug if it is a locus"):
        opened(LONG)
    assert opened(LONG, genotype_column="x,y,drug").landscape.values == (*VALLEY, 2, 3, 4, 5)


@pytest.mark.parametrize("title", ["Death_rate", "doubling time (min)", "lagTime", "cost"])
def test_where_less_is_fitter_the_valley_is_not_turned_over(title):
    text = f"genotype,{title} / 00,20 / 10,25 / 01,40 / 11,10"
    with pytest.raises(InputError, match="less is fitter, so give --fitness-scale: inverse"):
        opened(text)
    params = opened(text, fitness_scale="inverse")
    assert valley_of(params).fitness == pytest.approx([1 / 20, 1 / 25, 1 / 40, 1 / 10])
    assert target_text(params) == "AB"


def test_a_wild_type_that_nothing_shows_is_warned_of():
    assert "nothing shows the wild type" in cautions(opened("seq,w / AK,2 / AR,3 / GK,4 / GR,5"))[0]
    assert not cautions(opened("seq,w / GK,2 / GR,3 / AK,4 / AR,5"))


def test_the_options_can_change_after_the_file_has_gone():
    params = pickle.loads(pickle.dumps(opened(LONG, where="drug=0")))
    Path("f.csv").unlink()
    assert replace(params, where="drug=1.0").landscape.values == (2, 3, 4, 5)


@pytest.mark.parametrize("seed", range(25))
def test_a_part_has_the_values_of_its_rows(seed):
    rng = random.Random(seed)
    alleles = [rng.sample("ACDEFGHIK", rng.choice((2, 2, 3))) for _ in range(rng.randint(4, 6))]
    alleles += [["L", "M"]] * 5 if max(map(len, alleles)) == 2 else []
    values = {"".join(each): rng.uniform(0.5, 2) for each in itertools.product(*alleles)}
    text = " / ".join(["sequence,w", *(f"{genotype},{value}" for genotype, value in values.items())])
    with pytest.raises(Unsettled) as refusal:
        opened(text)
    flags = re.search(r"--start (\w+) --target (\w+).*--part (\S+)", str(refusal.value))
    cube, chosen = (
        opened(text, start=flags[1], target=flags[2]),
        opened(text, part=flags[3], target="ABCD"),
    )
    assert (reading_of(cube)["wild_type"], reading_of(cube)["target"]) == (flags[1], [flags[2]])
    for params in cube, chosen:
        key = params.landscape.key
        assert params.landscape.values == tuple(values[key.spelt(each)] for each in range(2**params.loci))
        assert parse_key(key.text, params.loci) == key
    assert Params(landscape="f.csv", part=cube.part) == cube == replace(replace(cube, r=0), r=cube.r)


def test_a_part_sets_the_order_of_the_loci_and_takes_the_files_letters():
    params = opened(LONG, genotype_column="x,y,drug", part="drug,x", start="100", target="101")
    assert (params.landscape.values, params.start, params.target) == ((1, 2, 0.7, 3), "aB", "AB")


def test_a_part_of_a_long_list_of_mutations():
    singles = [f"A{k}G,0.5" for k in range(3, 90)]
    text = " / ".join(["mutant,w", "WT,1", "A1G,0.7", "A2G,0.8", "A2G:A1G,1.5", *singles])
    with pytest.raises(InputError, match=r"89 mutations.*--part A2G,A1G"):
        opened(text)
    assert opened(text, part="A1G,A2G").landscape.values == VALLEY
    assert opened(text, target="A1G+A2G").landscape.values == (1, 0.8, 0.7, 1.5)


def workbook(rows, saved=None, calculated=False, **cells):
    """`saved` is the value that the file holds for each formula."""
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(packed)
    with zipfile.ZipFile(packed) as old, zipfile.ZipFile("f.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if saved is not None:
                content = re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>%g</v>" % saved, content)
            new.writestr(name, content.replace(b'fullCalcOnLoad="1"', b"") if calculated else content)
    return Path("f.xlsx")


@pytest.mark.parametrize("saved", [None, 0])
def test_a_formula_that_was_never_calculated_is_refused_by_its_cell(saved):
    with pytest.raises(InputError, match="sd in cell B3 is a formula"):
        read_table(workbook([("N", "sd"), (100, 0.01), (100, "=B2*2")], saved), {}, Clock())
    rows = [("genotype", "time", "fitness"), *((f"{g:02b}", 30 + g, f"=30/B{g + 2}") for g in range(4))]
    with pytest.raises(InputError, match="cell C2 is a formula"):
        Params(landscape=workbook(rows, saved))


@pytest.mark.parametrize(("saved", "calculated"), [(0, True), (0.02, False)])
def test_a_formulas_saved_value_is_read(saved, calculated):
    path = workbook([("N", "sd"), (100, "=A2*0")], saved, calculated)
    assert read_table(path, {}, Clock())[0] == [Params(N=100, sd=saved)]


@pytest.mark.parametrize("cells", [{"D3": "look"}, {"XFD1048576": "end"}, {"C2": "=A2*B2"}])
def test_a_cell_beside_the_table_does_no_harm(cells):
    path = workbook([("N", "r"), (100, 0), (200, 0)], **cells)
    assert read_table(path, {}, Clock())[0] == [Params(N=100, r=0), Params(N=200, r=0)]
