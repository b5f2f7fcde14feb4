"""Answers by methods that share no code with the package."""

import numpy as np
import QuantLib as ql
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.stats import norm

TODAY = ql.Date(1, 1, 2020)
DAYS = ql.Actual365Fixed()


def held_to_maturity(account, guarantee, term, fee, rate, volatility):
    """Black–Scholes value of max(account, guarantee) at maturity."""
    sd = volatility * np.sqrt(term)
    d1 = (np.log(account / guarantee) + (rate - fee) * term) / sd + sd / 2
    return account * np.exp(-fee * term) * norm.cdf(d1) + guarantee * np.exp(-rate * term) * norm.cdf(sd - d1)


def boundary_today(guarantee, term, fee, rate, volatility, n_steps=200):
    """The optimal surrender level with no charge, from its integral equation: the value is that held to maturity,
    plus the fees saved while the account is above the boundary."""
    coarse, fine = (_boundary(guarantee, term, fee, rate, volatility, n) for n in (n_steps // 2, n_steps))
    return fine + (fine - coarse) / (2**1.5 - 1)  # the root singularity leaves an error of order 3/2


def _boundary(guarantee, term, fee, rate, volatility, n_steps):
    left = term * np.linspace(0, 1, n_steps + 1) ** 2
    boundary = np.full(n_steps + 1, float(guarantee))
    for step in range(1, n_steps + 1):
        ahead = left[step] - left[:step]

        def gap(level, step=step, ahead=ahead):
            d1 = (
                (np.log(level / boundary[:step]) + (rate - fee + volatility**2 / 2) * ahead)
                / volatility
                / np.sqrt(ahead)
            )
            saved = np.trapezoid(np.append(np.exp(-fee * ahead) * norm.cdf(d1), 0.5), left[: step + 1])
            return held_to_maturity(level, guarantee, left[step], fee, rate, volatility) + fee * level * saved - level

        boundary[step] = brentq(gap, 0.5 * guarantee, 5 * guarantee, xtol=1e-6)
    return boundary[-1]


def up_and_out(account, guarantee, barrier, term, fee, rate, volatility):
    """Value when the policyholder takes the account, free of charge, as soon as it reaches the barrier."""
    process = ql.BlackScholesMertonProcess(
        _quote(account),
        flat(fee),
        flat(rate),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, DAYS)),
    )

    def price(kind, strike, rebate):
        option = ql.BarrierOption(
            ql.Barrier.UpOut, barrier, rebate, ql.PlainVanillaPayoff(kind, strike), european(term)
        )
        option.setPricingEngine(ql.AnalyticBarrierEngine(process))
        return option.NPV()

    return price(ql.Option.Call, 1e-9, barrier) + price(ql.Option.Put, guarantee, 0.0)


def heston_put(market, strike, term, dividend):
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), european(term))
    model = ql.HestonModel(heston_process(market, dividend))
    if rates := market.short_rate:
        engine = ql.AnalyticHestonHullWhiteEngine(model, ql.HullWhite(flat(market.rate), rates.kappa, rates.sigma), 192)
    else:
        engine = ql.AnalyticHestonEngine(model, 1e-12, 100_000)
    option.setPricingEngine(engine)
    return option.NPV()


def bates_put(market, strike, term, dividend, american=False):
    jumps, heston = market.jumps, (market.v0, market.kappa, market.theta, market.sigma, market.rho)
    log_mean = np.log1p(jumps.mean) - jumps.volatility**2 / 2
    curves = flat(market.rate), flat(dividend), _quote(100.0)
    model = ql.BatesModel(ql.BatesProcess(*curves, *heston, jumps.intensity, log_mean, jumps.volatility))
    exercise = ql.AmericanExercise(TODAY, european(term).lastDate()) if american else european(term)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise)
    option.setPricingEngine(ql.FdBatesVanillaEngine(model, 100, 200, 30) if american else ql.BatesEngine(model, 192))
    return option.NPV()


def best_withdrawals(amounts, penalty, fee, management, rate, volatility, step, charges=None, n_accounts=2400):
    """The value and net liability of a GMWB on 100 with yearly contract `amounts`, by brute force: every multiple of
    `step` is tried, and each year's expectation is an integral of the lognormal density. With `charges`, what is left
    may be surrendered after each withdrawal."""
    accounts, bases = np.append(0, np.geomspace(0.05, 4000, n_accounts)), np.arange(0, 100 + step / 2, step)
    drag = fee + management
    logs = np.log(accounts[1:])
    moves = norm.pdf(logs[None] - logs[:, None], rate - drag - volatility**2 / 2, volatility)
    year = np.zeros((accounts.size, accounts.size))
    year[0, 0], year[1:, 1:] = 1, moves / moves.sum(axis=1, keepdims=True)
    earned = accounts[:, None] * -np.expm1(-drag) / drag

    def paid(amount, due):
        return amount - penalty * np.maximum(amount - due, 0)

    claim = np.maximum(paid(bases, amounts[-1]) - accounts[:, None], 0)
    both = np.array([claim, claim])  # the value less the account, and the net liability
    for date in range(len(amounts) - 1, -1, -1):
        both = np.exp(-rate) * year @ both - np.array([drag * earned, fee * earned])
        if charges is not None:
            leaving = -charges[date] * accounts[:, None]
            both = np.where(leaving > both[0], leaving, both)
        if date == 0:
            return CubicSpline(accounts, both[..., -1].T)(100) + np.array([100, 0])
        best = np.full_like(both, -np.inf)
        for count, amount in enumerate(bases):
            left = np.maximum(accounts - amount, 0)
            cell = np.minimum(np.searchsorted(accounts, left, side="right") - 1, accounts.size - 2)
            share = ((left - accounts[cell]) / np.diff(accounts)[cell])[:, None]
            after = both[..., : bases.size - count]
            cost = paid(amount, amounts[date - 1]) - np.minimum(amount, accounts)
            tried = (1 - share) * after[:, cell] + share * after[:, cell + 1] + cost[:, None]
            best[..., count:] = np.where(tried[0] > best[0, :, count:], tried, best[..., count:])
        both = best
    raise AssertionError


def heston_process(market, dividend, spot=100.0):
    parameters = market.v0, market.kappa, market.theta, market.sigma, market.rho
    return ql.HestonProcess(flat(market.rate), flat(dividend), _quote(spot), *parameters)


def flat(rate):
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def european(term):
    return ql.EuropeanExercise(TODAY + round(365 * term))


def _quote(level):
    return ql.QuoteHandle(ql.SimpleQuote(level))
