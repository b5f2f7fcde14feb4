"""The search for a fair fee."""
