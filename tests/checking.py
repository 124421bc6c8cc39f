"""Shorthands for the models' own tests."""

import pytest

import baselines
import exact


def printed(value, digits=6):
    """Equal to a number that was rounded to this many decimals."""
    return pytest.approx(value, abs=0.6 * 10.0**-digits, rel=1e-12)


def baseline_score(model, name, **options):
    return exact.evaluate(model, baselines.make(name, model, **options))
