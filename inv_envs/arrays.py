"""Names for the array types that the packages pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Point = tuple[int, ...]
"""One state, action or noise outcome, in lattice steps. A batch is an `Ints` with one per row."""
