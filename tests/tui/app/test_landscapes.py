"""Other valleys in the app."""

import itertools
import shlex
from pathlib import Path

import pytest

from tests.helpers.driving import DONE, synchronous, using
from tui.session.store import read_session

TWO_COLUMNS = "x,y,z,log growth,[b]drug\n" + "".join(
    f"{','.join(f'{g:03b}')},{-0.01 * g},{[1, 0.99, 0.98, 1.1, 0.97, 0.9, 1.02, 1.3][g]}\n" for g in range(8)
)


@synchronous
async def test_the_new_parameters_appear_when_asked_for():
    async with using() as user:
        assert "μ of b" not in user.screen
        await user.press("a", "right", "down", "enter", "1", "enter", "a")
        assert (user.params.mu_b, user.params.sd_b, user.params.genotypes) == (2e-4, 1, 4)
        await user.sees(f"(?s)sd of aB +1 .*no λ, t_tail, t_max for unequal loci.*{DONE}")
        await user.press("3")
        await user.sees(r"(?s)Growth of AB.*r\* +0\.09")
        await user.press("b")
        await user.sees("lethal")
        await user.press("1", "a", "down", "down", "right")
        assert (user.params.loci, user.params.sd_b) == (3, None)


@synchronous
async def test_a_negative_sd_is_warned_of():
    async with using("--model wf --runs 10 --sd 0") as user:
        await user.press("up", "up", "left")
        await user.sees("sd = -0.005 is an advantage")


@pytest.mark.long
@synchronous
async def test_from_a_file_to_its_routes_and_back_from_the_session(cli, tmp_path):
    Path("my file.csv").write_text(TWO_COLUMNS)
    async with using("--model wf --N 1e5 --mu 1e-3 --runs 50 --seed 1", (120, 40)) as user:
        await user.press("O", *"my", "tab", "enter")
        await user.sees(r"column 5 +\[b\]drug")
        await user.press("down", "enter", "enter")
        await user.sees(rf"(?s)Fitness · my file.csv.*route 1.*abc→\S*ABC.*{DONE}")
        await user.press("1")
        await user.sees("3 mutations")
        await user.press("b")
        await user.sees("━ abc .*━ ABC")
        await user.press("e", "enter", "enter")
        await user.sees("To reproduce")
        command, summary = user.app.exporter.receipts[-1], user.bench.ensemble.runs.summary

        await user.press("x", "O", "enter", "enter", "enter")
        await user.sees("The wild type is the fittest")
        await user.enter("011")
        assert (user.params.start, user.params.landscape.scale) == ("aBC", "ln")
        await user.press("u", "2")
        await user.sees("Sweep · mean escape time against r")
    assert cli("run", *shlex.split(command)[2:]).status == 0
    assert Path("again.csv").read_bytes() == Path("runs.csv").read_bytes()
    Path("my file.csv").unlink()
    assert read_session(next(tmp_path.glob("state/*/*.npz"))).history.current.runs.summary == summary


@pytest.mark.long
@synchronous
async def test_opening_asks_what_the_file_leaves_open_and_says_what_was_read():
    rows = (
        f"{host},{a}{b},{1 + (a + b == 'VF') + 0.01 * k}\n"
        for k, (host, a, b) in enumerate(itertools.product(("fly", "mouse"), "MVA", "LF"))
    )
    Path("f.csv").write_text("host,seq,w\n" + "".join(rows))
    async with using("--model wf --N 300 --mu 0.01 --runs 20 --seed 1") as user:
        await user.press("O")
        await user.enter("f.csv")
        await user.sees("(?s)Which part.*more than two alleles.*the cube between")
        await user.press("enter")
        await user.enter("ML..VF")
        await user.sees("(?s)Which rows.*listed twice.*mean.*host=fly.*host=mouse")
        await user.press("up", "enter")
        await user.sees("On which scale")
        await user.press("enter")
        await user.sees(r"(?s)ML→VF.*A = position 1 M→V.*column 'w', scale relative; rows with host=mouse")
        assert user.params.landscape.values == pytest.approx((1.06, 1.08, 1.07, 2.09))
        await user.press("1")
        await user.sees("wild type ML; target VF = AB; A = position 1 M→V")


@pytest.mark.long
@synchronous
async def test_at_real_rates_the_panel_says_where_the_populations_wait():
    fitness = "abc=1,Abc=1.1,aBc=1.02,ABc=0.9,abC=0,AbC=0.9,aBC=1.05,ABC=1.2"
    flags = f"--landscape {fitness} --model wf --N 1e6 --mu 1e-9 --r 0 --runs 300 --seed 1"
    async with using(flags, (120, 40)) as user:
        await user.sees(rf"(?s)wait on the peak Abc.*{DONE}")
        assert "jump" in user.screen and "wait" in user.screen.partition("Escape times")[0]
        await user.press("enter", *"0.3", "enter")
        await user.sees(rf"(?s)Recombination holds 8\d% on Abc.*{DONE}")
