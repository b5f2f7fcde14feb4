"""Marks a batch's policies to their surfaces on each date, and adds the risks and the extras to the sums."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.numerics.arrays import Floats, Singles, aligned
from riskplatform.numerics.lanes import new_shelf
from riskplatform.projection.block import exposures
from riskplatform.projection.block.exposures import Funds, Outputs, Readings
from riskplatform.projection.block.funds import FundMix
from riskplatform.projection.block.kernels import BatchCohort
from riskplatform.projection.block.lookup import PolicyStates
from riskplatform.projection.block.policies import BatchOnPaths
from riskplatform.projection.block.schedule import Live
from riskplatform.projection.block.sums import Extra, Sums, View, jump_multiples, n_exposures
from riskplatform.surface.monthly import BY_ACCOUNT, CURVATURE, LEVEL

GAMMA_MOVE = 0.01
"""Where a surface has no curvature of its own, gamma is the change in delta across this move each way."""

_NO_OTHERS = np.zeros((0, 0, 0), dtype=np.float32)


class Marker:
    """Values one set of accounts under one assumed rule. All the views that share those share one reading."""

    def __init__(
        self,
        setting: BatchOnPaths,
        assumed: Behaviour,
        cohorts: Mapping[View, BatchCohort],
        sums: Sums,
        hedge_returns: Singles,
    ) -> None:
        self._setting = setting
        self._assumed = assumed
        self._hedge_returns = hedge_returns
        self._multiples = setting.batch.portfolio.policy_weights(assumed)[:, None]
        self._rescaled = {view: cohort for view, cohort in cohorts.items() if view.is_one_of_cohorts}
        self._weights = {view: cohort.weight for view, cohort in cohorts.items()}
        self._weights |= {view: cohort.weight.copy() for view, cohort in self._rescaled.items()}
        """Those of the rescaled views are their cohorts' own times the multiples, and are renewed on each date."""
        self._risks = [(weights, sums.risks[view]) for view, weights in self._weights.items()]
        self._extras: dict[Extra, list[tuple[Floats, Floats]]] = {kind: [] for kind in Extra}
        """For each kind, the weights of the views that keep it, and their totals."""
        for (view, kind), totals in sums.extras.items():
            if view in cohorts:
                self._extras[kind].append((self._weights[view], totals))
        self._shelf = new_shelf(n_exposures(setting.basis.market) + 1)
        self._needs_mix = any(self._extras[kind] for kind in (Extra.GAMMA, Extra.JUMPS, Extra.VEGA, Extra.RHO))

    def add(self, states: PolicyStates) -> None:
        """Add the policies in these states to the sums of their dates."""
        for view, cohort in self._rescaled.items():
            np.multiply(cohort.weight, self._multiples, out=self._weights[view])
        columns, crosses = self._setting.lookup.with_crosses(self._assumed, states)
        self._add_exposures(Readings(states.live, states.accounts, columns, crosses))
        if not self._needs_mix:
            return
        mix = self._setting.funds.mix(states.live)
        if self._extras[Extra.GAMMA]:
            self._add_gammas(states, mix, columns)
        if self._extras[Extra.JUMPS]:
            self._add_jumps(states, mix, columns)
        for bump in (Extra.VEGA, Extra.RHO):
            if self._extras[bump]:
                self._add_bumped(states, mix, bump)

    def _add_exposures(self, readings: Readings) -> None:
        _, _, paths, funds, _, ledger = self._setting
        first, *others = self._risks
        shape = readings.live.rows.size, len(self._shelf), paths.n_paths
        for_others = aligned(shape, np.float32) if others else _NO_OTHERS
        outputs = Outputs(*first, for_others, self._shelf)
        exposures.mark(Funds(funds.holdings, funds.values, funds.room), readings, ledger, self._hedge_returns, outputs)
        for other in others:
            exposures.add_to_another(readings.live, ledger, Outputs(*other, for_others, self._shelf))

    def _add_gammas(self, states: PolicyStates, mix: FundMix, columns: Singles) -> None:
        accounts = states.accounts
        if columns.shape[1] > CURVATURE:
            gammas = accounts**2 * columns[:, CURVATURE]
        else:
            up, down = (self._after(states, 1 + move)[:, BY_ACCOUNT] for move in (GAMMA_MOVE, -GAMMA_MOVE))
            gammas = accounts * (up - down) / (2 * GAMMA_MOVE)
        betas = self._index_betas.T @ mix.weights
        for weights, totals in self._extras[Extra.GAMMA]:
            exposures.add_gammas(weights, states.live, gammas, betas, self._setting.paths.discounts, totals)

    def _add_jumps(self, states: PolicyStates, mix: FundMix, columns: Singles) -> None:
        market = self._setting.basis.market
        in_equities = market.is_equity @ mix.weights
        for number, multiple in enumerate(jump_multiples(market)):
            move = (multiple - 1) * in_equities
            change = self._after(states, 1 + move)[:, LEVEL] - columns[:, LEVEL]
            beyond_delta = change - move * states.accounts * columns[:, BY_ACCOUNT]
            for weights, totals in self._extras[Extra.JUMPS]:
                exposures.add_by_date(
                    weights, states.live, beyond_delta, self._setting.paths.discounts, totals[:, number]
                )

    def _add_bumped(self, states: PolicyStates, mix: FundMix, bump: Extra) -> None:
        liability = exposures.net_liability(self._setting.lookup.liability(self._assumed, states, bump), mix)
        for weights, totals in self._extras[bump]:
            exposures.add_by_date(weights, states.live, liability, self._setting.paths.discounts, totals)

    def _after(self, states: PolicyStates, multiple: Floats | float) -> Singles:
        """Return the columns with the accounts at a multiple of themselves."""
        return self._setting.lookup.liability(self._assumed, states._replace(accounts=states.accounts * multiple))

    @cached_property
    def _index_betas(self) -> Floats:
        """(index, moved index): the expected move in the first for a unit move in the second."""
        covariance = self._setting.basis.market.covariance
        variances = covariance.diagonal()
        return np.where(variances > 0, covariance / np.maximum(variances, 1e-300), np.eye(variances.size))


class UnitCounter:
    """Adds up `Extra.UNITS`. A policy's units fall with its chance of being in force, and with any cut in its base."""

    def __init__(self, cohort: BatchCohort, totals: Floats) -> None:
        self._cohort = cohort
        self._totals = totals
        self._units = cohort.weight.copy()
        self._last = BatchCohort(*(array.copy() for array in cohort))

    def add(self, staying: Live, between: Live) -> None:
        """Add the policies that are left after a month's events, on its date and on those before the next month."""
        rows = staying.rows
        shares_left = []
        for now, last in zip(self._cohort, self._last, strict=True):
            shares_left.append(now[rows] / np.maximum(last[rows], 1e-300))
            last[rows] = now[rows]
        self._units[rows] *= np.minimum(*shares_left)
        for live in (staying, between):
            for policy, date in zip(live.rows.tolist(), live.dates.tolist(), strict=True):
                self._totals[date] += self._units[policy]
