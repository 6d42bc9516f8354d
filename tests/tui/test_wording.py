import pytest

from sim import Params
from sim.engines.job import make_job
from tui.wording import differences_text, params_text


def test_only_lists_are_joined_by_commas():
    params = Params(loci=3, mu_loci=[1e-5, 2e-5, 1e-4], start="000=0.5 100=0.5", target="110 011")
    assert params_text(params, ["mu_loci", "start", "target"]) == (
        "mu_loci=1e-5,2e-5,1e-4 start=abc=0.5,Abc=0.5 target=ABc,aBC"
    )


@pytest.mark.parametrize(
    ("asked", "named"), [("dead cd", "dead cd"), ("DEAD-CD", "dead cd"), (2, "dead cd"), (4, "4")]
)
def test_a_column_goes_by_its_title_unless_another_has_it_too(tmp_path, asked, named):
    path = tmp_path / "doses.csv"
    path.write_text("genotype,dead cd,w,w\n00,1,1,1\n10,.9,.8,.7\n01,.9,.8,.7\n11,1.2,1.3,1.4\n")
    job, other = (make_job(Params(landscape=path, fitness_column=each), "exact", 1) for each in (asked, 3))
    assert differences_text(job, other) == f"landscape=doses.csv fitness_column={named}"
