"""Optimal surrender of a GMMB under Black–Scholes, where the account is the only state.

The integral equation is here. The Markov chains that solve the same problem are in `valuation.ctmc.one_factor`.
"""
