"""Files as people really save them give the same result, or a message with the file, line and cause."""

import re
from pathlib import Path

import numpy as np
import pandas
import pytest

import sim
from sim import InputError, Params
from sim.records.config import config_text, read_config
from sim.records.table import read_table
from sim.times import Clock
from tests.helpers import SAMPLES

LOG = (SAMPLES / "runs-v1.csv").read_text()
TABLE = "N,mu,sd,r,model\n10000,0.0001,0.025,0.05,wf\n2000000,0.00002,0.04,0,moran\n"
POINTS = [Params(r=0.05, model="wf"), Params(N=2 * 10**6, mu=2e-5, sd=0.04, r=0)]


def each_row(change):
    return lambda text: "".join(",".join(change(line.split(","))) + "\n" for line in text.splitlines())


def german(text):
    return text.replace(",", ";").replace(".", ",")


def renamed(text):
    header, _, rows = text.partition("\n")
    return header.replace(",mu,", ",µ,").replace(",sd,", ",s_d,") + "\n" + rows


FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: renamed(text).encode("cp1252"),
    "greek code page": lambda text: renamed(text).replace("µ", "μ").encode("cp1253"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "decimal commas": german,
    "excel's exponents": lambda text: german(text).replace("0,0001;", "1,00E-04;"),
    "grouped digits": lambda text: re.sub(r"(?m)(^|;)10000;", r"\g<1>10.000;", german(text)),
    "separator hint": lambda text: "sep=;\n" + german(text),
    "capitals": str.upper,
    "spaces": lambda text: text.replace(",", " , "),
    "quotes": each_row(lambda cells: [f'"{cell}"' for cell in cells]),
    "reordered": each_row(lambda cells: cells[::-1]),
    "extra column": each_row(lambda cells: ["note", *cells, ""]),
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n"),
    "title": lambda text: "Valley runs, N and r as agreed\n\n" + text,
    "other names": renamed,
    "no last newline": str.rstrip,
}


def saved(content, name="file.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table(form):
    assert read_table(saved(FORMS[form](TABLE)), {}, Clock()) == (POINTS, [])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_log(form):
    expected, found = sim.read_log(SAMPLES / "runs-v1.csv"), sim.read_log(saved(FORMS[form](LOG)))
    assert list(map(repr, found)) == list(map(repr, expected))
    for ours, theirs in zip(found, expected, strict=True):
        assert (
            np.array_equal(ours.t_escape, theirs.t_escape, equal_nan=True) and ours.summary == theirs.summary
        )


def test_a_sorted_or_concatenated_log_is_put_back_in_order():
    header, *rows = LOG.splitlines(keepends=True)
    found = sim.read_log(saved("".join([header, *reversed(rows), header, *rows])))
    assert [runs.summary for runs in reversed(found)] == [runs.summary for runs in sim.read_log(saved(LOG))]


def test_doubts_are_voiced():
    with pytest.warns(UserWarning, match="last row is cut short"):
        assert sum(map(len, sim.read_log(saved(LOG[:-40])))) == LOG.count("\n") - 2
    with pytest.warns(UserWarning, match="may have rounded"):
        sim.read_log(saved(LOG.replace(",0.0001,", ",0.000101,")))
    notices = []
    read_table(saved("r,colour\n0.1,red\n"), {}, Clock(None, notices.append))
    assert "colour" in notices[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("N;r\n10.000;0\n", r"line 2: N '10.000' could be 10000 or 10.0000"),
        ("N,r\n100,0\n200,0,5\n", "line 3: 3 cells"),
        ("N,sdd\n100,0.1\n", "line 1: unknown column 'sdd'.*sd"),
        ("N,?\n100,0.1\n", r"line 1: unknown column '\?'.*mu"),
        ("mu,μ\n0.1,0.1\n", "line 1: .*both mean mu"),
        ("title\nN,r\n100,\n", "line 3: r is empty"),
        ("N,r\n100,2\n", "line 2: r must be"),
        ("N,r\n100,=1+1\n", "line 2: r '=1\\+1' is not a number"),
        ("a,b\n1,2\n", "line 1: no header"),
        ("N,r\n", "no rows"),
        ("", "is empty"),
        (b"PK\x03\x04", "workbook"),
        (bytes(range(256)), "not a text file"),
        ("r\n" + "0.1\n" * 10_001, "line 10002: more than the limit"),
        ("r\n" + "1" * 200_000, "line 2: longer than"),
    ],
    ids=range(15),
)
def test_a_bad_table(content, message):
    with pytest.raises(InputError, match=f"file.csv.*{message}"):
        read_table(saved(content), {}, Clock())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: re.sub(r"\n1,.*", "", text, count=1), "line 3: run 1 .* is missing"),
        (lambda text: text.replace("\n1,", "\n0,", 1), "line 3: run 0 appears twice"),
        (lambda text: text.replace("0,true", "0,maybe", 1), "line 2: escaped must be"),
        (lambda text: text.replace("0,true", "0,false", 1), "line 2: escaped is false"),
        (lambda text: text.replace(",10000,", ",10001,", 1), r"line 2: n0 \+ n1 \+ n2 is not N"),
        (lambda text: text.replace(",1,1\n", ",3,1\n", 1), "line 2: format_version 3 needs the columns"),
        (lambda text: text.replace(",1,1\n", ",99,1\n", 1), "line 2: format_version 99 is unknown"),
        (lambda text: text.replace("seed", "sed"), "line 1: .*needs the columns seed"),
        (lambda text: (SAMPLES / "sweep-v1.csv").read_text(), "line 1: this is a sweep file"),
    ],
)
def test_a_bad_log(change, message):
    with pytest.raises(InputError, match=f"file.csv, {message}"):
        sim.read_log(saved(change(LOG)))


def test_a_file_past_the_limit_is_refused_unread():
    with open("huge.csv", "wb") as file:
        file.truncate(21_000_000)
    with pytest.raises(InputError, match="limit of 20 MB"):
        read_table(Path("huge.csv"), {}, Clock())


@pytest.mark.parametrize(
    "content",
    [
        'N = 2_000_000\nmu = 2e-5\nmodel = "wf"\n',
        '[parameters]\r\nn = "2e6"\r\n"μ" = 0.00002 # rate\r\nMODEL = "Wright-Fisher"\r\n'.encode("utf-16"),
        "My settings\n\nN = 2.000.000\nµ = 2,00E-05;\nmodel = WF".encode("cp1252"),
    ],
)
def test_every_form_of_a_config(content):
    assert read_config(saved(content)) == {"N": 2 * 10**6, "mu": 2e-5, "model": "wf"}


def test_a_written_config_reads_back():
    params = Params(N=2**26, mu=1.2345678901234e-5, r=0.1 + 0.2, model="wf", genotypes=4)
    assert Params(**read_config(saved(config_text(params, Path())))) == params


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("r = 0.1\nsdd = 0.2\n", "line 2: unknown key 'sdd': did you mean sd"),
        ("r = 0.1\nR = 0.2\n", "line 2: r is given twice"),
        ("r 0.1\nsd = 0.2\n", "line 1: expected name = value"),
        ("N = 10,000\n", "line 1: N '10,000' could be"),
        ("N = 10.000\n", "line 1: N ends in .000"),
        ("\nr = true\n", "line 2: r must be"),
        ("[other]\nr = 0.1\n", "line 1: unknown key 'other'"),
    ],
)
def test_a_bad_config(content, message):
    with pytest.raises(InputError, match=f"file.csv, {message}"):
        read_config(saved(content))


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        ("# sb batch\n0.1 1\n0.2 2\n", "sb", [0.1, 0.2]),
        ("# N r\n1.0e+03 0.01\n1.0e+04 0.02\n# the end\n", "N", [1000, 10_000]),
        ("# N,r\n1000 0.01\n10000 0.02\n", "r", [0.01, 0.02]),
        ("# N r\n1000,0.01\n10000,0.02\n", "r", [0.01, 0.02]),
        ('"sb"\t"note"\n"1"\t0.2\t""\n"2"\t0.3\t""\n', "sb", [0.2, 0.3]),
        ('"N" "r"\n"1" 1e+05 0.01\n"2" 1000 0.02\n', "N", [100_000, 1000]),
        ('"sb"\n"a" 0.2\n"b" 0.3\n', "sb", [0.2, 0.3]),
        ("sb\tr\n3\t0.2\t0\n7\t0.3\t0\n", "sb", [0.2, 0.3]),
        ('r,"lab\nnote"\n0.01,ok\n0.02,"two\nlines"\n', "r", [0.01, 0.02]),
        ("N\n2048.000000000001\n", "N", [2048]),
        ("r\n0.01\n0.01\n", "r", [0.01, 0.01]),
        (" N r\n0 1000 0.1\n1 2000 0.2\n", "r", [0.1, 0.2]),
        ("N,r\n0,1000,0.1\n1,2000,0.2\n", "N", [1000, 2000]),
        ("# N r\n1e3, 0.1\n2e3, 0.2\n", "r", [0.1, 0.2]),
        ("# sweep of N, r\n# N r sb\n1e3 0.1 0.3\n2e3 0.2 0.3\n", "r", [0.1, 0.2]),
        ("N,r\n100,0.1,\n1000,0.2,\n", "N", [100, 1000]),
        ("# N mu r\nN,r\n100,0.1\n", "r", [0.1]),
        ("start,r\n10.0,0\n", "start", ["Ab"]),
        ("N\tr\n1000\t0.1\t\n2000\t0.2\t\n", "N", [1000, 2000]),
    ],
)
def test_tables_from_numpy_and_r(text, name, values):
    assert [getattr(each, name) for each in read_table(saved(text), {}, Clock())[0]] == values


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('r,note\n0.01,ok\n0.02,"unsure\n0.03,x\n0.04,y\n', "line 3: a quote is left open"),
        ('r,note\n0.01,"one\n0.02,x\n0.03,"two\n0.04,y\n', "line 2: a quote is left open"),
        ("sb\tnote\n1\t0.2\t\n2\t0.3\t\n", "line 1: the rows have one cell more"),
        ("sb\tnote\n3\t0.2\t\n5\t0.3\t\n", "line 1: the rows have one cell more"),
        ("start,r\n10.0,0\n1.0,0\n", "line 3: .*leading zeros"),
        ("r,N\n0,01,1000\n1,00,2000\n", "decimals need a point"),
        ("note sb batch\nx 0.1 1\n 0.2 2\n", "line 3: 2 cells"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read_table(saved(text), {}, Clock())


def _as_r_writes(frame, separator):
    def cell(value):
        return "NA" if value != value else f'"{value}"' if isinstance(value, str) else str(value).upper()

    rows = [map(cell, frame.columns), *(map(cell, (str(row[0] + 1), *row[1:])) for row in frame.itertuples())]
    Path("again").write_text("".join(separator.join(row) + "\n" for row in rows))


SAVERS = {
    "numpy": lambda frame: np.savetxt("again", frame.to_numpy(), "%s", header=" ".join(frame.columns)),
    "R": lambda frame: _as_r_writes(frame, " "),
    "R with tabs": lambda frame: _as_r_writes(frame, "\t"),
    "gzip": lambda frame: frame.to_csv("again", compression="gzip"),
    "workbook": lambda frame: (frame.to_excel("again.xlsx"), Path("again.xlsx").rename("again")),
    "infinite limits": lambda frame: frame.fillna({"max_time": np.inf}).to_csv("again"),
}


@pytest.mark.parametrize("saver", SAVERS)
@pytest.mark.parametrize("name", ["runs-v1.csv", "runs-v2.csv"])
def test_a_log_as_other_programs_save_it(saver, name):
    frame, wanted = (
        pandas.read_csv(SAMPLES / name),
        sim.read_log(SAMPLES / name),
    )
    if (saver, name) == ("numpy", "runs-v2.csv"):  # It would not quote the text in a cell.
        frame, wanted = frame[frame.landscape.isna()], [each for each in wanted if not each.params.landscape]
    SAVERS[saver](frame)
    for found, runs in zip(sim.read_log("again"), wanted, strict=True):
        assert (found.params, found.max_time) == (runs.params, runs.max_time)
        assert found.t_escape == pytest.approx(runs.t_escape, rel=1e-14, nan_ok=True)
