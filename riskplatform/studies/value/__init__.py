"""The valuation, with its Greeks."""
