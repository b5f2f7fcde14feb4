"""The tables of the study behind a call from Python that passes objects, and not a study."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from riskplatform.behaviour import BUILT_IN, Behaviour
from riskplatform.config.schema import Study
from riskplatform.config.settings import Simulation, ValuationSettings
from riskplatform.contracts import Contract
from riskplatform.errors import InputError, described, require_kind, suggest
from riskplatform.frames import is_frame
from riskplatform.hedging import Strategy
from riskplatform.inforce import InForce
from riskplatform.markets import Market
from riskplatform.parameters import Parameters

Policies = Contract | Sequence[Contract] | InForce
"""What a simulated job studies: one contract, a list of them, or an in-force block."""
Behaviours = Mapping[str, Behaviour] | Sequence[Behaviour | str] | Behaviour
Strategies = Mapping[str, Strategy] | Sequence[Strategy] | Strategy

_A_CONTRACT = "a contract, such as rp.GMMB(premium=100, maturity=10), or a block, such as rp.InForce(policies=frame)"
_A_BEHAVIOUR = 'a behaviour, such as rp.Lapse(rate=0.05), or a name, such as "optimal" or "static"'
_A_STRATEGY = "a strategy, such as rp.Delta()"


def default_name(part: Behaviour | Strategy | Mapping[str, Any]) -> str:
    """Return the name of a behaviour or a strategy that was passed from Python without one."""
    if isinstance(part, Mapping):
        return str(part.get("kind"))
    return str(getattr(part, "kind", type(part).__name__))


def policy_tables(policies: Policies, market: Market | None, argument: str = "contract") -> dict[str, Any]:
    """Return the tables for the policies and their market. Further contracts are named by their place, from 2."""
    if is_frame(policies):
        raise InputError(f"{argument} is a DataFrame. Make a block of it first: rp.InForce(policies=frame, ...).")
    if isinstance(policies, Study):
        raise InputError(f"{argument} is a whole Study. Pass that to the job's run function, such as rp.run_hedge.")
    tables: dict[str, Any]
    if isinstance(policies, InForce):
        tables = {"block": policies}
    else:
        is_several = isinstance(policies, Iterable) and not isinstance(policies, Parameters | Mapping | str)
        listed: list[Any] = list(policies) if is_several else [policies]
        if not listed:
            raise InputError("contracts is empty. Give one or more.")
        for contract in listed:
            if isinstance(contract, InForce):
                raise InputError(f"{argument} is a list that holds a block. Give one block by itself, or contracts.")
            require_kind(argument, contract, Contract | Mapping, _A_CONTRACT)
        further = {str(place): contract for place, contract in enumerate(listed[1:], start=2)}
        tables = {"contract": listed[0], "contracts": further}
    has_own_market = isinstance(policies, InForce) and policies.market is not None
    if market is not None or not has_own_market:
        require_kind("market", market, Market | Mapping, "a model, such as rp.BlackScholes(rate=0.03, volatility=0.2)")
    return tables | {"market": market}


def behaviour_tables(behaviour: Behaviour | str, behaviours: Behaviours | None = None, **keys: Any) -> dict[str, Any]:
    """Return the `behaviours` table, and the `valuation` table with these further keys.

    The valuation's behaviour is a name or an object. An object that is not among the others joins them, at their head.
    """
    named = _by_name("behaviours", _with_built_in(behaviours), Behaviour, _A_BEHAVIOUR)
    require_kind("behaviour", behaviour, Behaviour | Mapping | str, _A_BEHAVIOUR)
    if isinstance(behaviour, str):
        name = behaviour
    elif behaviour in named.values():
        name = list(named)[list(named.values()).index(behaviour)]
    else:
        name = _unused(default_name(behaviour), named)
        named = {name: behaviour} | named
    return {"behaviours": named, "valuation": ValuationSettings.given(behaviour=name, **keys)}


def named_strategies(strategies: Strategies | None) -> dict[str, Strategy]:
    """Return the `strategies` table."""
    return _by_name("strategies", strategies, Strategy, _A_STRATEGY)


def one_strategy(strategy: Strategy) -> dict[str, Strategy]:
    """Return the `strategies` table of a job that takes just one."""
    require_kind("strategy", strategy, Strategy | Mapping, _A_STRATEGY)
    return {default_name(strategy): strategy}


def valuation_study(
    policies: Contract | InForce,
    market: Market | None,
    behaviour: Behaviour | str,
    simulation: Simulation | None = None,
    **valuation: Any,
) -> Study:
    """Return the study behind a call that values one contract or a block, under one behaviour."""
    if isinstance(policies, list | tuple):
        raise InputError("contract is a list, but this job takes one contract or a block. Call it for each in turn.")
    tables = policy_tables(policies, market) | behaviour_tables(behaviour, **valuation)
    return Study(**tables, simulation=simulation or Simulation())


def as_table(argument: str, keys: Mapping[str, Any] | None, example: str) -> dict[str, Any]:
    """Return an argument that stands for a table of a study. None is an empty one."""
    require_kind(argument, keys, Mapping | None, f"a dict, such as {example}")
    return dict(keys or {})


def require_run(study: Study, workers: int | None = None, progress: object = None) -> None:
    """Refuse the wrong kind of argument to a function that runs a job on a study."""
    require_kind("study", study, Study, 'a Study. To read one from a file, call rp.load_study("study.toml")')
    require_controls(workers, progress)


def require_controls(workers: int | None, progress: object) -> None:
    """Refuse the wrong kind of `workers` or `progress`, which every long job takes."""
    if workers is not None and not hasattr(workers, "__index__"):
        raise InputError(f"workers is {described(workers)}, but must be a whole number, or None for all the cores.")
    if progress is not None and not callable(progress):
        raise InputError(f"progress is {described(progress)}, but must be a function of two arguments, such as print.")


def _with_built_in(behaviours: Behaviours | None) -> Any:
    """Replace each name in a list by the behaviour of that name that every study has."""
    if not isinstance(behaviours, list | tuple):
        return behaviours
    for name in behaviours:
        if isinstance(name, str) and name not in BUILT_IN:
            cure = f"{suggest(name, BUILT_IN)} Give any other as an object, such as rp.Lapse(rate=0.05)."
            raise InputError(f"behaviours holds the name {name!r}, which is not known. {cure}")
    return [BUILT_IN[behaviour] if isinstance(behaviour, str) else behaviour for behaviour in behaviours]


def _by_name(argument: str, parts: Any, kind: Any, wanted: str) -> dict[str, Any]:
    """Return behaviours or strategies by name. Those that came without names take their kinds: delta, delta-2."""
    if parts is None or isinstance(parts, Mapping):
        return dict(parts or {})
    require_kind(argument, parts, kind | list | tuple, f"a list, or a dict by name, in which each is {wanted}")
    named: dict[str, Any] = {}
    for place, part in enumerate(parts if isinstance(parts, list | tuple) else [parts]):
        require_kind(f"{argument}[{place}]", part, kind | Mapping, wanted)
        named[_unused(default_name(part), named)] = part
    return named


def _unused(name: str, taken: Mapping[str, Any]) -> str:
    candidates = (name, *(f"{name}-{number}" for number in range(2, len(taken) + 2)))
    return next(candidate for candidate in candidates if candidate not in taken)
