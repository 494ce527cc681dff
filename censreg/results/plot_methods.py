"""The plot methods of results. The drawing is in `censreg.plots`."""

from collections.abc import Sequence
from typing import Any

from censreg import plots
from censreg.core.tails import checked_alpha
from censreg.plots.subjects import PlottedDraws, PlottedFit


def _band_alpha(alpha: float | None) -> float | None:
    return None if alpha is None else checked_alpha(alpha)


class FitPlots:
    def _plotted(self) -> PlottedFit:
        raise NotImplementedError

    def plot_probability(
        self, exog: Any = None, *, ax: Any = None, alpha: float | None = 0.05, method: str = "delta"
    ) -> Any:
        """Plot the failures and the fit on Weibull paper, with a line for each group.

        Where covariates vary from unit to unit, the times are divided by their fitted scales.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            Covariates at which to add lines, such as the conditions of use.
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        alpha : float or None
            One minus the level of the pointwise band; None for no band.
        method : str
            The band's method, as for `reliability`.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> WeibullPTHC([12, 30, 41, 66, 95]).fit().plot_probability().get_xscale()
        'log'
        """
        return plots.module("curves").probability(
            self._plotted(), exog, ax, _band_alpha(alpha), method
        )

    def plot_reliability(
        self, exog: Any = None, *, ax: Any = None, alpha: float | None = 0.05, method: str = "delta"
    ) -> Any:
        """Plot the fitted reliability over the Kaplan-Meier curve, with withdrawals marked.

        Parameters
        ----------
        exog, ax, alpha, method
            As for `plot_probability`.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> WeibullPTHC([12, 30, 41, 66, 95]).fit().plot_reliability().get_ylabel()
        'Reliability'
        """
        return plots.module("curves").reliability(
            self._plotted(), exog, ax, _band_alpha(alpha), method
        )

    def plot_hazard(
        self, exog: Any = None, *, ax: Any = None, alpha: float | None = 0.05, method: str = "delta"
    ) -> Any:
        """Plot the fitted hazard of each group, or at the mean covariates if there are no groups.

        Parameters
        ----------
        exog, ax, alpha, method
            As for `plot_probability`.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> WeibullPTHC([12, 30, 41, 66, 95]).fit().plot_hazard().get_ylabel()
        'Hazard rate'
        """
        return plots.module("curves").hazard(self._plotted(), exog, ax, _band_alpha(alpha), method)

    def plot_pp(self, *, ax: Any = None) -> Any:
        """Plot the Kaplan-Meier chance of failure against the fitted one.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> WeibullPTHC([12, 30, 41, 66, 95]).fit().plot_pp().get_title()
        'P-P plot'
        """
        return plots.module("curves").pp(self._plotted(), ax)

    def plot_contour(
        self, exog: Any = None, *, ax: Any = None, levels: Sequence[float] | None = None
    ) -> Any:
        """Plot joint likelihood-ratio regions for the scale and the shape of each group.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            Covariates at which to draw regions, in place of the groups.
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        levels : sequence of float, optional
            Confidence levels. The default is 0.5, 0.9 and 0.99, or 0.9 for several groups.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> WeibullPTHC([12, 30, 41, 66, 95]).fit().plot_contour().get_ylabel()
        'Shape'
        """
        return plots.module("regions").contour(self._plotted(), exog, ax, levels)

    def plot_interference(self, exog: Any = None, *, ax: Any = None) -> Any:
        """Plot the densities of strength and stress, and shade their overlap.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            One row of covariates, if the `StressStrength` model has any.
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from censreg import StressStrength
        >>> fit = StressStrength.from_samples([9, 11, 14], [5, 8, 10]).fit()
        >>> fit.plot_interference().get_ylabel()
        'Density'
        """
        return plots.module("regions").interference(self._plotted(), exog, ax)


class DrawPlots:
    def _plotted(self, t: Any, exog: Any) -> PlottedDraws:
        raise NotImplementedError

    def plot_density(
        self,
        names: str | Sequence[str] | None = None,
        *,
        t: Any = None,
        exog: Any = None,
        ax: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
    ) -> Any:
        """Plot the draws' histogram and density, with the interval.

        Parameters
        ----------
        names : str or list of str, optional
            Rows of `summary`. By default, the distribution's parameters, R, any coefficients of
            covariates, and what `t` adds; with a single `ax`, the first of them, or R.
        t, exog, alpha, method
            As for `summary`.
        ax : matplotlib Axes, or one for each name, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib Axes or Figure
            The Axes for one name or one `ax`, and the Figure for panels.

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> boot = WeibullPTHC([12, 30, 41, 66, 95]).fit().bootstrap(rng=1)
        >>> boot.plot_density("shape").get_xlabel()
        'shape'
        """
        return plots.module("draws").density(self._plotted(t, exog), names, ax, alpha, method)
