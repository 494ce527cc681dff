"""Roots of many increasing functions at once."""

from collections.abc import Callable

import numpy as np

from censreg.core.batch import Array, Codes

# A root further than this many first steps from the start counts as absent.
_REACH = 1e9


@np.errstate(all="ignore")
def find_root(
    function: Callable[[Array, Codes], Array], start: Array, step: Array, tolerance: float = 1e-9
) -> Array:
    """Where each function crosses zero, to within `tolerance` times its `step`.

    `function(x, chosen)` evaluates the functions numbered `chosen`. The search walks away from
    `start` in growing steps until the sign changes, then closes in by the Anderson-Bjorck form
    of false position. It gives plus or minus infinity where the sign never changes, and NaN
    where the function did.
    """
    active = np.arange(len(start))
    root = np.full(len(start), np.nan)
    step = np.broadcast_to(step, start.shape)
    # `new` is the latest point; `old` is the one before it, or the far end of the bracket.
    new, f_new = start, function(start, active)
    old, f_old = new, f_new
    for iteration in range(300):
        bracketed = (f_new > 0) != (f_old > 0)
        width, unit = abs(new - old), step[active]
        secant = new - f_new * (new - old) / (f_new - f_old)
        usable = np.isfinite(secant) & np.isfinite(f_old)
        inside = np.where(usable & (iteration < 60), secant, (new + old) / 2)
        heading = np.where(f_new > 0, -1.0, 1.0)
        ahead = np.where(usable, 1.2 * heading * (secant - new), np.inf)
        longest = np.maximum(unit, 3 * abs(new - start[active]))
        # Steps must grow if the function creeps towards a level that it never reaches.
        shortest = np.minimum(np.maximum(1e-3 * unit, width * (iteration > 3) * 1.5), longest)
        stride = np.where(ahead > 0, np.clip(ahead, shortest, longest), longest)
        trial = np.where(bracketed, inside, new + heading * stride)

        found = bracketed & (abs(trial - new) <= tolerance * unit) | (f_new == 0)
        absent = ~bracketed & (abs(trial - start[active]) > _REACH * unit)
        root[active[found]] = np.where(f_new == 0, new, trial)[found]
        root[active[absent]] = (heading * np.inf)[absent]
        failed = np.isnan(f_new)
        root[active[failed]] = np.nan
        keep = ~(found | absent | failed)
        if not keep.any():
            break
        active, trial, bracketed = active[keep], trial[keep], bracketed[keep]
        new, f_new, old, f_old = new[keep], f_new[keep], old[keep], f_old[keep]

        f_trial = function(trial, active)
        stuck = bracketed & ((f_trial > 0) == (f_new > 0))
        shrink = 1 - f_trial / f_new
        old = np.where(stuck, old, new)
        f_old = np.where(stuck, f_old * np.where(shrink > 0.1, shrink, 0.5), f_new)
        new, f_new = trial, f_trial
    return root
