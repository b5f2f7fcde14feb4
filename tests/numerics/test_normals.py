import numpy as np
import pytest
from scipy import stats

from riskplatform.numerics.normals import fill_normals, pair, philox
from riskplatform.numerics.streams import PathChunk
from riskplatform.numerics.vectors import exponential, power

N = 2_000_003


@pytest.fixture(scope="module")
def draws():
    """Two steps of two shocks."""
    stream, found = PathChunk(0, N, seed=3).stream(), np.empty((2, 2, N), dtype=np.float32)
    for step in found:
        fill_normals(stream, step)
    return found.reshape(4, N).astype(float)


def test_the_bits_are_those_published_for_philox():
    assert philox(np.uint64(0), np.uint64(0)) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)


def test_the_transform_is_box_and_mullers():
    words = np.random.default_rng(1).integers(2**32, size=(2000, 2), dtype=np.uint64)
    words[:3, 0] = 0, 1000, 2**32 - 2**20
    found = np.array([pair(*each) for each in words], dtype=float)
    radius, angle = np.sqrt(-2 * np.log((words[:, 0] // 2 + 0.5) / 2**31)), (words[:, 1] / 2**32 - 0.5) * np.pi / 2
    wanted = np.column_stack([np.cos(angle), np.sin(angle)]) * (radius * np.where(words[:, 1] & 1, -1, 1))[:, None]
    assert found == pytest.approx(np.where((words[:, 1:] & 2) > 0, wanted[:, ::-1], wanted), abs=5e-6)


def test_normals_have_the_right_law_into_the_tails(draws):
    edges = np.concatenate([[-np.inf, -4.5, -4, -3.5], np.linspace(-3, 3, 201), [3.5, 4, 4.5, np.inf]])
    assert stats.chisquare(np.histogram(draws, edges)[0], np.diff(stats.norm.cdf(edges)) * draws.size).pvalue > 1e-3
    for order, moment, variance in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)):
        assert (draws**order).mean() == pytest.approx(moment, abs=3.5 * (variance / draws.size) ** 0.5)


def test_normals_are_independent_across_steps_shocks_and_paths(draws):
    """Half a row apart are the two of one pair, and a row apart those of one counter."""
    rows = np.vstack([draws, np.roll(draws[0], 1), np.roll(draws[0], N // 2), np.roll(draws[1], -1)])
    for each in (rows, rows**2):
        assert np.abs(np.corrcoef(each) - np.eye(len(rows))).max() < 4 / N**0.5


def test_the_exponential_is_numpys():
    points = np.concatenate([np.linspace(-700, 700, 10_001), np.linspace(-1, 1, 10_001)])
    assert (np.abs(exponential(points) / np.exp(points) - 1) < 1e-15 * (1 + np.abs(points))).all()
    ends = exponential(np.array([np.nan, np.inf, 800, -np.inf, -800, 0]))
    assert np.array_equal(ends, [np.nan, np.inf, np.inf, 0, 0, 1], equal_nan=True)
    assert exponential(points, -0.01, 2.0) == pytest.approx(np.exp(2 - points / 100), rel=1e-14)


@pytest.mark.parametrize("exponent", [0.0, 1e-4, 1 / 52, 1.0])
def test_the_power_is_numpys(exponent):
    points = np.concatenate([np.linspace(0, 1, 10_001), np.geomspace(1e-16, 50, 1001)]).reshape(2, -1).T
    assert power(points, exponent) == pytest.approx(points**exponent, rel=2e-14, abs=0)
    assert (power(1.0, exponent), power(0.0, exponent)) == (1, 0**exponent)
