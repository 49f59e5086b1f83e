"""Array types. A grid is (rows, cols), north row first; a vector is one-dimensional."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatGrid = NDArray[np.floating[Any]]
IntGrid = NDArray[np.integer[Any]]
BoolGrid = NDArray[np.bool_]

FloatVector = NDArray[np.floating[Any]]
IntVector = NDArray[np.integer[Any]]
BoolVector = NDArray[np.bool_]
