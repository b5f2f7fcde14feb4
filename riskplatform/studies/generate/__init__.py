"""Scenario files, and the tests of them."""
