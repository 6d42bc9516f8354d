"""Every value that is given takes effect or is named, and every default that decides the answer is said."""

import contextlib
import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import sim
from sim import InputError, Params
from sim.model.cautions import cautions
from sim.model.compiled import model_of
from sim.model.declarations import SPECS
from sim.model.epochs import ENDS, OF_EPOCH
from sim.model.parameters import changed
from sim.model.presets import PRESETS
from sim.records.table import read_table
from tui.cli.arguments import chosen_params, chosen_values, flagged, parse
from tui.wording import job_flags

DRUGS = "genotype,none,drug,NA\n00,1.0,0.5,0.7\n10,0.95,0.55,1.3\n01,0.95,0.6,0.8\n11,0.9,1.2,1.1\n"
TABLE = "--model wf --r 0 --landscape drugs.csv"
# Two values of each, of which the first is often the default.
PAIRS = {
    "N": (10_000, 3000), "mu": (1e-4, 3e-4), "back_mu": (0, 1e-6), "sd": (0.025, 0.2), "sb": (0.1, 0.3),
    "r": (0.025, 0.1), "threshold": (0.5, 0.2), "model": ("wf", "moran"), "genotypes": (4, 3),
    "mu_b": (2e-5, 3e-5), "sd_b": (0.3, 0.4), "loci": (3, 4), "mu_loci": ("1e-5,2e-5,3e-5", "1e-5,2e-5,4e-5"),
    "start": ("ab=0.99999,aB=0.00001", "ab=0.99998,aB=0.00002"), "target": ("11", "01"),
    "landscape": ("drugs.csv", "ab=1,Ab=0.9,aB=0.8,AB=1.2"), "fitness_column": ("drug", "4"),
    "fitness_scale": ("relative", "ln"), "strength": (1, 0.5), "wild_type": ("00", "01"),
    "layout": ("down", "across"), "part": ("1,2", "2,1"), "growth": (0.1, -0.1), "size": (100, 200),
    "repeat": ("false", "true"), "generations": (10, 20), "until_size": (500, 600),
}  # fmt: skip
# These choose among a table's rows and columns, which each result states.
STATED_WITH_THE_RESULT = {"genotype_column", "where", "replicates", "epochs"}
BASES = (
    {},
    {"loci": 3},
    {"loci": 3, "mu_loci": PAIRS["mu_loci"][0]},
    {"landscape": "drugs.csv", "fitness_column": "drug"},
    {"landscape": PAIRS["landscape"][1]},
)


@pytest.fixture(autouse=True)
def drugs():
    Path("drugs.csv").write_text(DRUGS)


def compiled(params):
    """All that runs depend on. Without growth, the first generation is drawn from the start's shares."""
    model = model_of(params)
    phases, start = model.schedule.phases, model.valley.start
    return (
        (params.model, params.genotypes, params.repeat, model.valley.target.tolist()),
        (start if phases[0].growth is not None else start / start.sum()).tolist(),
        [
            (
                *(getattr(each, name) for name in ("N", "escape", "growth", *ENDS)),
                own.back_mu,
                own.r,
                *own.fitness,
                *own.mu,
            )
            for each in phases
            for own in [each.valley]
        ],
    )


def drawn_case(random):
    """Values and epochs, and the name and the epoch of one of them."""
    values = {"model": "wf"} | BASES[random.integers(len(BASES))]
    some = random.choice([each for each in PAIRS if each not in ENDS], random.integers(1, 4)).tolist()
    values |= {name: PAIRS[name][0] for name in some}
    epochs = [{"generations": 10} for _ in range(random.integers(0, 3))]
    for epoch in epochs:
        names = [each for each in (*some, random.choice([*OF_EPOCH, *ENDS])) if each in (*OF_EPOCH, *ENDS)]
        epoch |= {name: PAIRS[name][0] for name in names if random.random() < 0.8}
    if epochs and random.random() < 0.3:
        place = random.integers(len(epochs))
        return values, epochs, str(random.choice(list(epochs[place]))), epochs[place]
    return values, epochs, some[0], values


def read_from(source, values, epochs, capsys):
    """The parameters, and all that was said of them."""
    text = "; ".join(" ".join(f"{name}={value}" for name, value in each.items()) for each in epochs)
    values, words = values | ({"epochs": text} if epochs else {}), ["--vary", "r=0"]
    if source == "flags":
        words += [f"{SPECS[name].flag}={value}" for name, value in values.items()]
    elif source == "config":
        lines = [f"{name} = {json.dumps(value)}" for name, value in values.items() if name != "epochs"]
        for epoch in epochs:
            lines += ["[[epochs]]", *(f"{name} = {json.dumps(value)}" for name, value in epoch.items())]
        Path("c.toml").write_text("\n".join(lines))
        words += ["--config", "c.toml"]
    capsys.readouterr()
    arguments = parse(["sweep", *words])
    if source == "table":
        Path("t.tsv").write_text("\n".join("\t".join(map(str, row)) for row in (values, values.values())))
        ((params,), _) = read_table(
            Path("t.tsv"), chosen_values(arguments), arguments.clock, flagged(arguments)
        )
    else:
        params = Params(**values) if source == "python" else chosen_params(arguments)
    return params, " ".join([capsys.readouterr().err, *cautions(params)])


@pytest.mark.long
@pytest.mark.parametrize("source", ["flags", "config", "table", "python"])
def test_a_changed_value_changes_the_model_or_is_named(source, capsys):
    assert {*PAIRS, *STATED_WITH_THE_RESULT} == {*SPECS, *ENDS}
    random, outcomes = np.random.default_rng(list(source.encode())), []
    for _ in range(400):
        values, epochs, name, holder = drawn_case(random)
        with contextlib.suppress(InputError):
            before, _ = read_from(source, values, epochs, capsys)
            holder[name] = PAIRS[name][1]
            after, said = read_from(source, values, epochs, capsys)
            outcomes.append(compiled(before) != compiled(after))
            assert outcomes[-1] or re.search(rf"\b{name}\b", said), (name, values, epochs)
    assert outcomes.count(True) > 60 and outcomes.count(False) > 20


def test_a_value_that_every_epoch_overrides_is_neither_judged_nor_solved_for(cli):
    hint = "epoch2.growth"
    swept = cli("sweep --preset tumour --vary growth=-0.1,-0.05 --runs 0 --seed 1")
    assert hint in swept.err and "says nothing of it" in swept.out and "likel" not in swept.out
    assert cli("predict --preset tumour --solve growth --chance 0.1").refused(hint)
    assert hint in cli("theory --preset tumour --growth 0.2").err
    with pytest.warns(UserWarning, match=hint):
        sim.simulate(changed(sim.preset("tumour"), {"growth": 0.2}), 1, seed=1)


def test_no_preset_and_no_printed_command_has_anything_to_warn_of(cli):
    for name, preset in PRESETS.items():
        flags = job_flags(preset.params, "auto", 1, None, None)
        assert not cautions(preset.params) + cautions(chosen_params(parse(["run", *flags]))), name


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("run --runs 1 --N 100 --N 200", "--N is given twice, so '100' is not used"),
        ("run --runs 1 --model wf --epochs sb=0.2 --epochs sb=0.3", "join epochs with ;"),
        ("run --runs 1 --trajectory-runs 1", "--trajectory-runs is not used"),
        ("run --runs 1 --mu-b 1e-3 --genotypes 3", "genotypes = 3 is not used"),
        ("run --runs 1 --model wf --size 10", "size is not used"),
        ("sweep --runs 0 --model wf --N 10 --r 0.1 --vary r=0", "--r is not used"),
        ("sweep --runs 0 --model wf --N 10 --max-time 5 --vary r=0", "--max-time is not used"),
        ("sweep --runs 0 --model wf --vary N=2,500", "the 2 values 2, 500"),
        ("sweep --runs 0 --model wf --N 10 --vary sb=0,05", "the 2 values 0, 5"),
        ("theory --preset passage --N 1e6", "epoch 2 is no dilution"),
        ("run --runs 2 --model wf --epochs generations=1e6;sb=0.5", "no run reached epoch 2"),
        ("theory --landscape ab=0.01,Ab=0.02,aB=0.03,AB=0.06", "--fitness-scale 1+s"),
        (f"sweep {TABLE} --runs 1 --vary fitness_column=drug,4", "different targets"),
        (f"theory {TABLE} --fitness-column drug --mu 1e-2 --mu-b 1e-7", "back_mu is 0.01 at every locus"),
    ],
)
def test_what_is_not_used_or_may_be_misread_is_named(cli, flags, words):
    result = cli(flags)
    assert result.status == 0 and words in result.err


def test_plain_lists_and_equal_rates_have_no_warning(cli):
    assert not cli("sweep --runs 0 --model wf --N 10 --vary r=0,0.1 --vary mu=1e-3,1e-2").err
    assert not cli("sweep --runs 0 --model wf --vary", "N=2, 100").err
    assert not cautions(Params(landscape=[1, 0.9, 0.9, 1.1], r=0, mu=1e-3, growth=0.1, model="wf"))


def test_a_column_may_be_called_none(cli):
    epochs = "fitness_column=none generations=100; fitness_column=drug"
    flags = (
        f"run {TABLE} --N 1e6 --mu 1e-4 --growth 0.05 --target 11 --seed 1 --runs 2000 --out log.csv --json"
    )
    result = cli(flags, "--epochs", epochs)
    assert result.json["escape_chance"] == approx(0.70, abs=0.03)
    assert "grows by 5% in epoch 1, shrinks by 47.5% in epoch 2" in result.err
    (runs,) = sim.read_log("log.csv")
    assert model_of(runs.params).schedule.phases[0].valley.fitness.tolist() == approx([1, 0.95, 0.95, 0.9])


def test_none_is_no_column_where_none_has_that_title():
    Path("one.csv").write_text("genotype,w\n00,1\n10,0.9\n01,0.9\n11,1.2\n")
    assert Params(landscape="one.csv", fitness_column="none", wild_type="none") == Params(landscape="one.csv")
    assert Params(fitness_column="none", wild_type="none") == Params()


@pytest.mark.long
def test_a_semicolon_may_end_the_last_epoch(cli):
    flags, epochs = (
        "run --model wf --N 1000 --runs 100 --seed 1 --json",
        "generations=20; growth=-0.04 generations=5;",
    )
    ended = cli(flags, "--epochs", epochs)
    assert ended.json["escaped"] == 0 and "add '; {}'" in ended.err
    assert cli(flags, "--epochs", epochs + " {}", "--out", "log.csv").json["escaped"] == 100
    # A file writes a last epoch that sets nothing as nothing.
    assert "generations=5; ," in Path("log.csv").read_text()
    (runs,) = sim.read_log("log.csv")
    assert (
        len(runs.params.epochs) == 3
        and Params(model="wf", epochs=runs.params.epochs.typed_text).epochs[2] == {}
    )
    cli("sweep --model wf --N 1000 --runs 1 --vary r=0 --out s.csv --epochs", epochs + " {}")
    assert cli("sweep --table s.csv --runs 100 --json").json[0]["escaped"] == 100


@pytest.mark.long
def test_an_epochs_length_may_have_a_unit(cli):
    Path("c.toml").write_text('model = "wf"\n[[epochs]]\ngenerations = "14d"\n[[epochs]]\nsb = 0.2\n')
    Path("t.csv").write_text("model,epochs\nwf,generations=14d; sb=0.2\n")
    timed = "--runs 1 --generation-time 20min --json"
    for words in (
        ["--vary", "r=0", "--model", "wf", "--epochs", "generations=14d; sb=0.2"],
        ["--vary", "r=0", "--config", "c.toml"],
        ["--table", "t.csv"],
        ["--vary", "epoch1.generations=2w", "--model", "wf", "--epochs", "generations=1; sb=0.2"],
    ):
        assert cli(f"sweep {timed}", *words).json[0]["epoch1.generations"] == 1008
    assert sim.read_config("c.toml", generation_time="20min").epochs[0]["generations"] == 1008
    assert "67.2 generations: taken as 67" in cli("run --runs 1 --config c.toml --generation-time 5h").err
    assert cli("run --config c.toml").refused("--generation-time")


@pytest.mark.parametrize(
    "epochs",
    [
        "[{generations = 40}, {sb = -0.02, generations = 40}]",
        "[ # two\n  {generations = 40},\n  {sb = -0.02, generations = 40},\n]",
        "[{'generations': 40}, {'sb': -0.02, 'generations': 40}]",
    ],
)
def test_one_line_that_is_not_toml_does_not_spoil_the_others(cli, epochs):
    Path("c.toml").write_text(f'model = "wf"\nrepeat = True\nepochs = {epochs}\nN = 1e5\n')
    expected = Params(model="wf", N=10**5, repeat=True, epochs="generations=40; sb=-0.02 generations=40")
    assert sim.read_config("c.toml") == expected
    Path("c.toml").write_text('model = "wf"\nepochs = [{generations = 40}, {sb = }]\nN = 1e5\n')
    assert cli("theory --config c.toml").refused("line 2", "a list like")


def test_a_start_below_the_first_epochs_size_is_said_if_it_is_only_the_default(cli):
    flags = ["--model", "wf", "--epochs", "N=1e7 growth=-0.03"]
    assert "starts with 10,000 individuals, the default" in cli("theory", *flags).err
    assert all("the default" not in cli(f"theory {more}", *flags).err for more in ("--N 1e4", "--size 50"))


def test_epochs_that_disagree_about_the_fittest_name_each_candidate(cli):
    flags = (
        f"theory {TABLE} --repeat --epochs",
        "fitness_column=drug generations=9; fitness_column=NA generations=9",
    )
    assert re.search(
        r"11 = AB, the fittest in drug, but in NA it is 10 = Ab.*--target AB,Ab", cli(*flags).err
    )
    assert "fittest" not in cli(*flags, "--target", "11").err


@pytest.mark.parametrize("command", ["run", "predict --by 10", "sweep --vary N=10,20"])
def test_a_landscape_is_not_overwritten_while_it_is_read(cli, command):
    Path("link.csv").symlink_to("drugs.csv")
    for name in "drugs.csv", "link.csv":
        assert cli(f"{command} {TABLE} --fitness-column drug --force --out {name}").refused("this job reads")
    assert Path("drugs.csv").read_text() == DRUGS
