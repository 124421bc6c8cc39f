"""Hypothesis strategies that the models' instances are built from."""

from hypothesis import strategies as st


def amounts(low, high):
    """Multiples of a quarter, so that ties between actions are common."""
    return st.integers(round(4 * low), round(4 * high)).map(lambda quarters: quarters / 4)


@st.composite
def tables(draw, low=0, high=4, unit=1):
    """A law on two or three of the multiples `low..high` of `unit`."""
    values = draw(st.lists(st.integers(low, high), min_size=2, max_size=3, unique=True))
    weights = [draw(st.integers(1, 5)) for _ in values]
    probs = [weight / sum(weights) for weight in weights]
    return {"kind": "table", "values": [unit * value for value in values], "probs": probs}


def per_period(entry, horizon):
    """One value for all periods, or one for each."""
    return entry | st.lists(entry, min_size=horizon, max_size=horizon)


discounts = st.sampled_from([1.0, 0.95, 0.7])
