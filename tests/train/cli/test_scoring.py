"""`evaluate`'s estimates and tables."""

import pytest

from tests.train.commands import document, mistake, run

SHORT = "evaluate", "TwoMarket-v0", "--set", "horizon=3"


def test_a_policy_with_memory_is_sent_to_the_estimate(tmp_path):
    file = tmp_path / "cycle.py"
    file.write_text(
        "import itertools\nn = itertools.count()\npolicy = lambda o: [12, next(n) % 3]\n"
    )
    assert "--estimate" in mistake(*SHORT, "--policy", file)
    found = document(*SHORT, "--policy", file, "--estimate", "--decisions", 30)
    assert found["estimated"] and found["decisions"] == 30
    assert 0 < found["low"] <= found["gap"] <= found["high"] and found["mistakes"]
    assert "Estimated gap" in run(*SHORT, "--policy", file, "--estimate").out


def test_an_estimate_on_a_chain_is_split_by_stage():
    chain = "evaluate", "SerialChain-v0", "--preset", "stages_4", "--policy", "newsvendor_levels"
    found = document(*chain, "--estimate", "--episodes", 20)
    assert sum(row["regret"] for row in found["regret_by_stage"]) == pytest.approx(found["regret"])


def test_an_exported_table_scores_as_its_policy_did(tmp_path):
    table = tmp_path / "policy.csv"
    first = document(*SHORT, "--policy", "retain_none", "--export", table)
    assert document(*SHORT, "--policy", table)["gap"] == first["gap"] > 0
    assert "exists" in mistake(*SHORT, "--policy", "optimal", "--export", table)


@pytest.mark.parametrize(
    "flags", ["--decisions 50", "--estimate --simulate", "--steps 9", "--plot-fields inventory"]
)
def test_flags_that_do_not_go_together_are_refused(flags):
    assert flags.split()[0] in mistake(*SHORT, "--policy", "optimal", *flags.split())
