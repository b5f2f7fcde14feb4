"""Economic capital: the tail of the loss in own funds."""

from typing import Any, NamedTuple

from riskplatform.capital.settings import CapitalSettings
from riskplatform.capital.vm21 import with_intervals
from riskplatform.numerics.arrays import Floats
from riskplatform.risk import Estimate, Sampling, Statistic, cte_statistic, var_statistic


class Economic(NamedTuple):
    """Economic capital, over one year and over the policies' whole life."""

    var: Estimate
    """The value at risk of the loss in own funds over one year, discounted to today."""
    cte: Estimate
    """The CTE of that one-year loss."""
    runoff_cte: Estimate
    """The CTE of the loss over the policies' life: all the assets that the guarantee needs."""
    runoff_capital: Estimate
    """The run-off CTE less today's net liability."""

    def figures(self) -> dict[str, Any]:
        """Return the fields for JSON."""
        return with_intervals(self._asdict())


def economic(
    after_a_year: Floats, lifetime: Floats, net_liability: float, settings: CapitalSettings, sampling: Sampling
) -> Economic:
    """Return the economic capital.

    Parameters
    ----------
    after_a_year
        Own funds after one year on each path, discounted to today.
    lifetime
        The lifetime P&L on each path.
    net_liability
        Today's net liability. Own funds open at minus this.
    settings
        These give the levels of the VaR and the CTE.
    sampling
        How the paths were drawn, for the standard errors.
    """
    statistics = economic_statistics(after_a_year, lifetime, net_liability, settings, sampling)
    return Economic(**{name: statistic.estimate(sampling) for name, statistic in statistics.items()})


def economic_statistics(
    after_a_year: Floats, lifetime: Floats, net_liability: float, settings: CapitalSettings, sampling: Sampling
) -> dict[str, Statistic]:
    """Return the figures of `economic` by name, in a form that can be compared with others on the same paths."""
    one_year_loss = -net_liability - after_a_year
    cte_level = settings.cte_level / 100
    runoff_cte = cte_statistic(-lifetime, cte_level, sampling)
    return {
        "var": var_statistic(one_year_loss, settings.var_level / 100, sampling),
        "cte": cte_statistic(one_year_loss, cte_level, sampling),
        "runoff_cte": runoff_cte,
        "runoff_capital": runoff_cte - net_liability,
    }
