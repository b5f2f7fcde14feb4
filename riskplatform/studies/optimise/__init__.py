"""The search for the values of a strategy's keys that give the least risk, cost or capital."""
