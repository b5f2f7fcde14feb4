"""What policyholders do, in words."""

from typing import NamedTuple

from riskplatform import behaviour as kinds
from riskplatform.behaviour import Behaviour
from riskplatform.behaviour.income import IncomeHabits
from riskplatform.reporting.numbers import counted, listed, rate
from riskplatform.reporting.words.names import custom_name, custom_summary, is_custom, label_of, sentences
from riskplatform.studies import Study


class BehaviourWords(NamedTuple):
    clause: str
    """It can follow "if" or "when"."""
    noun: str
    """It can follow "the hedge assumes"."""
    details: str = ""
    """Further sentences, for the list of the study's behaviours."""


class _Choices(NamedTuple):
    """What a study's policies let their holders do."""

    withdraw: bool
    surrender: bool

    @classmethod
    def of(cls, study: Study) -> "_Choices":
        contracts = [study.proxy_contract, *study.contracts.values(), *study.capital.contracts.values()]
        return cls(any(each.withdrawal_terms for each in contracts), any(each.surrender.allowed for each in contracts))


def behaviour_words(study: Study, name: str) -> BehaviourWords:
    """Say what a behaviour is. Its label follows in brackets, as does its name if another behaviour reads the same."""
    choices = _Choices.of(study)
    named = study.named_behaviours  # only there does a mixture know the behaviours that it names
    behaviour = named[name]
    words = _words(behaviour, choices)
    others = (named[other] for other in study.behaviours if other != name and named[other] != behaviour)
    is_ambiguous = any(_words(other, choices).clause == words.clause for other in others)
    tag = label_of(behaviour, name if is_ambiguous else "")
    if not tag or f"“{tag}”" in words.clause:
        return words
    return words._replace(clause=f"{words.clause} (“{tag}”)", noun=f"{words.noun} (“{tag}”)")


def describe_behaviour(study: Study, name: str) -> str:
    """Return a sentence or two on what policyholders do."""
    words = _words(study.named_behaviours[name], _Choices.of(study))
    return sentences(words.clause, words.details)


def _words(behaviour: Behaviour, choices: _Choices) -> BehaviourWords:
    if is_custom(behaviour):
        rule = f"the custom rule {custom_name(behaviour)}"
        return BehaviourWords(f"policyholders follow {rule}", rule, custom_summary(behaviour))
    if not any(choices):
        return BehaviourWords("nobody surrenders", "that nobody surrenders", "The policies do not allow it.")
    words = _usual_words(behaviour, choices)
    if isinstance(behaviour, IncomeHabits) and behaviour.has_income_habits and choices.withdraw:
        start = _start_of_income(behaviour)
        taken = f"They take {rate(behaviour.utilisation)} of the contract amount."
        return BehaviourWords(words.clause + start, words.noun + start, sentences(words.details, taken))
    return words


def _usual_words(behaviour: Behaviour, choices: _Choices) -> BehaviourWords:
    match behaviour:
        case kinds.Static() if choices.withdraw and not behaviour.has_income_habits:
            return BehaviourWords("policyholders take the contract amounts and never surrender", "static behaviour")
        case kinds.Static():
            return BehaviourWords("nobody surrenders", "that nobody surrenders")
        case kinds.WorstCase():
            return BehaviourWords("policyholders do what costs the insurer most", "the worst case")
        case kinds.Optimal():
            aim = "They do whatever makes the contract worth the most to them."
            if choices.withdraw:
                return BehaviourWords("policyholders withdraw and surrender optimally", "optimal behaviour", aim)
            return BehaviourWords("policyholders surrender optimally", "optimal surrender", aim)
        case kinds.Lapse():
            return _lapse_words(behaviour)
        case kinds.Barrier() if behaviour.account is not None:
            return _clause(f"policyholders surrender once the account reaches {behaviour.account:,.10g}")
        case kinds.Barrier():
            level = rate(behaviour.moneyness or 0.0)
            return _clause(f"policyholders surrender once the benefit base falls to {level} of the account")
        case kinds.Inertia():
            return _clause(f"policyholders act only for a gain of over {rate(behaviour.threshold)} of the premium")
        case kinds.PartlyRational():
            return _clause(
                f"policyholders surrender at an intensity of {behaviour.when_optimal:g} a year when that pays, and "
                f"{behaviour.otherwise:g} otherwise"
            )
        case kinds.Partial():
            wait = f" after {counted(behaviour.deferral, 'year')}" if behaviour.deferral else ""
            return _clause(
                f"policyholders take {rate(behaviour.share)} of the contract amount{wait}, and never surrender"
            )
        case kinds.Moneyness():
            return _clause(
                f"policyholders take from {rate(behaviour.shares[0])} to {rate(behaviour.shares[-1])} of the contract "
                "amount as the guarantee moves into the money"
            )
        case kinds.Mixture():
            parts = [(round(share, 4), _words(rule, choices)) for share, rule in behaviour.parts if share]
            mix = f"a mix of {listed([f'{rate(share)} {_as_part(words.noun)}' for share, words in parts])}"
            return BehaviourWords(f"behaviour is {mix}", mix, "Each policy keeps to its own rule for life.")
    return BehaviourWords(f"policyholders follow the rule {custom_name(behaviour)}", custom_name(behaviour))


def _as_part(noun: str) -> str:
    return f"in which {noun.removeprefix('that ')}" if noun.startswith("that ") else noun.removeprefix("the ")


def _clause(clause: str) -> BehaviourWords:
    return BehaviourWords(clause, f"that {clause}")


def _lapse_words(lapse: "kinds.Lapse") -> BehaviourWords:
    if lapse.table:
        level = "VM-21's prescribed rates"
    else:
        rates = lapse.rate if isinstance(lapse.rate, tuple) else (lapse.rate or 0.0,)
        level = f"{rate(min(rates))}{f' to {rate(max(rates))}' if max(rates) > min(rates) else ''} a year"
    if lapse.multiplier != 1:
        level = f"{lapse.multiplier:g} times {level}"
    details = sentences(
        "Fewer lapse when the guarantee is in the money" if lapse.dynamic else "",
        f"{rate(lapse.shock)} lapse in the first year without a surrender charge" if lapse.shock is not None else "",
        "They also make partial withdrawals" if lapse.partial_withdrawals else "",
    )
    if lapse.dynamic:
        return BehaviourWords(f"policyholders lapse dynamically, at {level}", f"dynamic lapses at {level}", details)
    return BehaviourWords(f"policyholders lapse at {level}", f"lapses at {level}", details)


def _start_of_income(habits: IncomeHabits) -> str:
    if habits.income_age is None:
        return ""
    if isinstance(habits.income_age, tuple):
        return f", with income from age {' or '.join(f'{age:g} ({rate(share)})' for age, share in habits.income_age)}"
    return f", with income from age {habits.income_age:g}"
