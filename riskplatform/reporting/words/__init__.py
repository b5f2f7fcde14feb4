"""A study's tables in plain English: its contracts, market, behaviours and hedges, and each of their keys."""
