"""What happened on each row, once the user's columns have been read."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from censreg.core.arrays import Array, Mask
from censreg.data.status import Coding


@dataclass(eq=False)
class Response:
    """Floats, with NaN where a value is missing."""

    time: Array
    event: Array
    """1 for a failure, 0 for a survivor."""
    removed: Array
    count: Array
    index: pd.Index | None = None
    names: dict[str, str] = field(default_factory=dict)
    """The user's name for each argument of `Surv` that was given."""
    coding: Coding | None = None
    states_event: bool = False
    states_removed: bool = False

    def __len__(self) -> int:
        return len(self.time)

    def gaps(self) -> dict[str, Mask]:
        """The rows that each column leaves missing."""
        parts = {"time": self.time, "event": self.event, "count": self.count}
        return {self.names[role]: np.isnan(parts[role]) for role in parts if role in self.names}
