"""The warnings for a law that the lattice changes: by rounding it, or by cutting it off at 0."""

import math
import warnings

import numpy as np

from inv_envs._model.noise import on_lattice
from inv_envs.distributions import AlteredLawWarning, Constant, Distribution, Law, Table
from inv_envs.errors import CoarseLatticeWarning

_NOTICEABLE = 0.1
_MOST_POINTS = 100_000


def warn_if_distorted(name: str, check: Law, laws: list[Distribution], unit: float | None) -> None:
    """Warn once of each change to a keyword's laws. `unit` is None if the model has none."""
    if not check.in_units:
        return
    step = unit or 1.0
    if change := next(filter(None, (_rounding(law, step) for law in laws)), None):
        if unit is None:
            message = f"{name} is counted in whole units, and {change}. Count it in smaller units."
            warnings.warn(message, AlteredLawWarning, stacklevel=3)
        else:
            message = f"unit={unit:g} is too coarse for {name}: {change}. Use a smaller unit."
            warnings.warn(message, CoarseLatticeWarning, stacklevel=3)
    if check.signed:
        return
    if change := next(filter(None, (_flooring(law, step, 0.0) for law in laws)), None):
        message = (
            f"Negative values of {name} count as 0, which {change}. Use a law that has none, such "
            "as a negative_binomial or a gamma. A model that keeps them declares Law(signed=True)."
        )
        warnings.warn(message, AlteredLawWarning, stacklevel=3)


def warn_if_noise_outweighs(name: str, law: Distribution, unit: float, demand: float) -> None:
    """Warn if a typical `demand`, with this noise added, is often negative and so counts as 0."""
    if change := _flooring(law, unit, demand):
        message = (
            f"{name} can make a typical demand of {demand:.4g} negative. That counts as 0, which "
            f"{change}. Narrow {name}, or raise the demand."
        )
        warnings.warn(message, AlteredLawWarning, stacklevel=3)


def _rounding(law: Distribution, unit: float) -> str | None:
    """Say how rounding moves the law's mean or standard deviation, if noticeably."""
    rounded = on_lattice(law, unit, signed=True)
    if rounded.size > _MOST_POINTS:
        return None
    mean, sd = law.moments()
    # A law with negative values may have mean 0, so its spread is the yardstick.
    yardstick = max(abs(mean), sd) if law.sf(-1e-12) < 1 else mean
    if abs(rounded.mean * unit - mean) > _NOTICEABLE * yardstick:
        return f"rounding moves its mean from {mean:.4g} to {rounded.mean * unit:.4g}"
    if abs(rounded.sd * unit - sd) > _NOTICEABLE * sd + 1e-9 * unit:
        return f"rounding moves its standard deviation from {sd:.4g} to {rounded.sd * unit:.4g}"
    return None


def _flooring(law: Distribution, unit: float, shift: float) -> str | None:
    """Likewise for counting the negative values of `shift + law` as 0."""
    whole = on_lattice(law, unit, signed=True)
    if whole.low * unit + shift >= 0:
        return None
    if whole.size > _MOST_POINTS:  # a coarser lattice shows the same change
        unit *= math.ceil(whole.size / 1000)
        whole = on_lattice(law, unit, signed=True)
    kept = np.maximum(whole.points * unit + shift, 0)
    mean, sd = whole.mean * unit + shift, whole.sd * unit
    kept_mean = float(kept @ whole.pmf)
    kept_sd = math.sqrt((kept - kept_mean) ** 2 @ whole.pmf)
    is_listed = isinstance(law, Table | Constant) and not shift  # the user wrote a negative number
    if is_listed or kept_mean - mean > _NOTICEABLE * abs(mean):
        return f"moves its mean from {round(mean, 6):z.4g} to {kept_mean:.4g}"
    if sd - kept_sd > _NOTICEABLE * sd:
        return f"moves its standard deviation from {sd:.4g} to {kept_sd:.4g}"
    return None
