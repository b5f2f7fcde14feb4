"""The hedge that is learned from scenarios.

`lessons.py` records what some paths teach, `fit.py` goes back through them to find a `FittedRule`, and `trader.py`
follows that rule on other paths. `docs/hedging.md` gives the method.
"""
