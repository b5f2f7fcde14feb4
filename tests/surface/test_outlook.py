import numpy as np
import pytest

from riskplatform.surface import ContinuationValue, Places, cubic_axis
from tests.cases import gmwb

ACCOUNTS, BASES = np.sinh(np.linspace(0, 4, 200)) * 10, np.linspace(0, 100, 51)
DATE = gmwb(0.05, 1).withdrawal_dates(np.array([0, 20]))[0]
STREAM = np.random.default_rng(0)
ACCOUNT, BASE, FACTOR = STREAM.uniform(0, [150, 100, 1], (4000, 3)).T.copy()
PLACES = Places(np.zeros((2, 4000), dtype=np.int64), np.array([0 * FACTOR, FACTOR]))


def outlook(function):
    values = function(ACCOUNTS, BASES[:, None, None, None], np.array([[0.0], [1.0]]))
    return ContinuationValue(values, cubic_axis(BASES), cubic_axis(ACCOUNTS))


def test_a_cubic_in_account_and_base_is_read_exactly():
    def cubic(account, base, factor):
        return (account / 50) ** 3 * (1 + factor) - account * (base / 40) ** 3

    assert outlook(cubic).after(PLACES, ACCOUNT, BASE) == pytest.approx(cubic(ACCOUNT, BASE, FACTOR), abs=1e-6)


def test_the_search_finds_the_best_of_all_amounts_among_several_peaks():
    found = outlook(
        lambda account, base, factor: 3 * np.sin(base / 6 + factor / 5) * np.cos(account / 25) + 0.02 * base
    )
    amount, value = found.best(PLACES, ACCOUNT, BASE, DATE)
    candidates = [0 * BASE, np.minimum(5, BASE), *np.maximum(BASE - BASES[:, None], 0)]
    tried = np.array([found.before(PLACES, ACCOUNT, BASE, DATE, each) for each in candidates])
    assert value == pytest.approx(tried.max(axis=0), abs=1e-5)
    assert value == pytest.approx(found.before(PLACES, ACCOUNT, BASE, DATE, amount))
    assert ((amount > 0) & (amount < 5)).any()
    assert ((amount > 20) & (amount < BASE - 20)).any()
