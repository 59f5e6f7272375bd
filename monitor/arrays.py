"""The names of the NumPy array types that every package uses."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Days = NDArray[np.int64]  # Each date is an ordinal, as `date.toordinal()` gives it.
