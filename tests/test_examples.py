"""The examples that use Minari and JAX."""

import runpy
from pathlib import Path

import pytest

import exact

pytestmark = pytest.mark.slow
EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_off_policy_estimate_agrees_with_the_truth(monkeypatch, capsys):
    pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", "")  # so that the example's own is undone
    estimate, error, truth = runpy.run_path(EXAMPLES / "minari_ope.py")["main"]()
    assert abs(estimate - truth) < 3 * error < truth / 4
    assert "demand" in capsys.readouterr().out


def test_a_policy_learns_inside_a_scan():
    pytest.importorskip("jax")
    constant = exact.evaluate("TwoMarket-v0", lambda observation: [12, 5])
    assert runpy.run_path(EXAMPLES / "jax_scan.py")["main"]().gap < constant.gap / 2
