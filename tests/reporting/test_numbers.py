from types import SimpleNamespace

import pytest

from riskplatform.reporting.numbers import amount, error_size, in_words, number_and_error, percent_and_error, to_error
from riskplatform.risk import Estimate


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (12.3456, 0.0712, "12.35 ± 0.07"),
        (12.3456, 2.345, "12.3 ± 2.3"),
        (12.3456, 0.996, "12.3 ± 1.0"),
        (1_234_567.8, 45_678, "1,235,000 ± 46,000"),
        (-0.001, 0.0004, "0.00 ± 0.01"),
        (12.3456, 0.0, "12.35"),
        (12.3456, None, "12.35"),
    ],
)
def test_digits_stop_at_the_second_of_the_error(value, error, shown):
    assert number_and_error(Estimate(value, error), 2) == shown


def test_shares_and_solved_figures_stop_at_their_errors_too():
    assert percent_and_error(Estimate(0.7564, 0.123)) == "76% ± 12%"
    assert (to_error(940_663.2, 392.0), error_size(392.0), error_size(1234.0, 1)) == ("940,700", "390", "1,000")


@pytest.mark.parametrize(
    ("accounts", "money", "in_a_table", "in_a_sentence"),
    [
        (2e5, 1234.4, "1,234", "1,234"),
        (1e7, 456_789.0, "456.8k", "456,800"),
        (1e9, -12_345_678.0, "-12.35m", "-12.35 million"),
        (1e9, Estimate(12_345_678.0, 2.1e6), "12.3m", "12.3 million"),
        (1e9, 999_999.9, "1.00m", "1.000 million"),
        (1e11, 2_345_678_901.0, "2,346m", "2.346 billion"),
    ],
)
def test_a_blocks_amounts_are_in_thousands_or_millions(accounts, money, in_a_table, in_a_sentence):
    block = SimpleNamespace(block=True, proxy_contract=SimpleNamespace(premium=accounts))
    assert (amount(money, block), in_words(money, block)) == (in_a_table, in_a_sentence)
