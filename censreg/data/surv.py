"""The response: times, with what happened at each."""

from dataclasses import replace
from typing import Any

import numpy as np

from censreg.core.errors import plural
from censreg.data.arguments import Arguments
from censreg.data.response import Response
from censreg.data.status import Coding, read_status


class Surv:
    """Times, with the failures and withdrawals at each.

    On each row, `count` units ended at `time` as `event` says, and `removed` more, with the same
    covariates, were withdrawn then. Use it on the left of a formula, where it needs no import,
    or as a model's `endog`.

    Parameters
    ----------
    time : array_like
        Positive times. A withdrawal may also be at 0, where it carries no information.
    event : array_like, optional
        1/0 or True/False, where 1 and True are failures; 2/1 as in R, where 2 is the failure;
        or the words F/S, F/C, failed/censored/suspended. By default every row is a failure.
    removed : int or array_like
        Survivors withdrawn at `time`. A blank means none.
    count : int or array_like
        The units that the row stands for.

    Attributes
    ----------
    time, event, removed, count : ndarray
        Copies of the arguments as floats, with NaN where a value is missing.

    Examples
    --------
    >>> from censreg import Surv, WeibullPTHC
    >>> response = Surv([1, 2, 3, 4, 5, 6], list("FFFFFS"), count=[1, 1, 1, 1, 1, 100])
    >>> response
    Surv(6 rows: 5 failed, 100 withdrawn)
    >>> WeibullPTHC(response).fit().nobs
    105
    """

    def __init__(self, time: Any, event: Any = None, *, removed: Any = 0, count: Any = 1) -> None:
        columns = Arguments()
        times = columns.numbers(time, "time")
        status, coding = np.ones(len(times)), None
        if event is not None:
            status, coding = read_status(*columns.read(event, "event"))
        states_removed = not np.isscalar(removed) or removed != 0
        gone = np.zeros(len(times))
        if states_removed:
            gone = np.nan_to_num(columns.counts(removed, "removed"))
        single = type(count) is int and count == 1
        units = np.ones(len(times)) if single else columns.counts(count, "count")
        if len(times) and not (times.min() > 0 and times.max() < np.inf):
            bad = (times < 0) | np.isinf(times) | ((times == 0) & (status * units > 0))
            columns.refuse("time", times, bad, "Times must be positive and finite")
        origin = columns.index, columns.names, coding, event is not None, states_removed
        self._hold(Response(times, status, gone, units, *origin))

    def _hold(self, response: Response) -> None:
        self._response = response
        self.time, self.event = response.time, response.event
        self.removed, self.count = response.removed, response.count

    def __getstate__(self) -> dict[str, Any]:
        coding = self._response.coding
        return vars(self._response) | {"coding": coding and tuple(coding)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release wrote some of these names with a leading underscore.
        fields = {name.lstrip("_"): value for name, value in state.items()}
        coding = fields.pop("coding", None)
        self._hold(Response(**fields, coding=coding and Coding(*coding)))

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        failed = np.nansum(self.event * self.count)
        withdrawn = np.nansum((1 - self.event) * self.count) + self.removed.sum()
        return f"Surv({plural(len(self), 'row')}: {failed:,.0f} failed, {withdrawn:,.0f} withdrawn)"


def response_of(value: Any) -> Response:
    """The rows of a `Surv`, or of anything that one can be made from."""
    if isinstance(value, Response):
        return value
    surv = value if isinstance(value, Surv) else Surv(value)
    # A copy, so that a reader's notes on it leave the user's object alone.
    return replace(
        surv._response, time=surv.time, event=surv.event, removed=surv.removed, count=surv.count
    )
