import multiprocessing
import os
import signal
import sys
from typing import ClassVar

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.parallel import forked, in_forks, path_chunks
from riskplatform.parallel.forks import forked_workers, while_workers_run
from tests.block import policies
from tests.cases import BLACK_SCHOLES, HESTON, ODD_TERMS, gmmb

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="blocks are forked only on Linux"),
    ODD_TERMS,
]


class InACopy(rp.Behaviour):
    act: str
    home: ClassVar[int] = os.getpid()

    def surrender_share(self, situation):
        if os.getpid() == self.home:
            return False
        if self.act == "dies":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.act == "raises":

            class Local(Exception):
                pass

            raise Local("its own words")
        return 7


@pytest.fixture(autouse=True)
def always_fork(monkeypatch):
    monkeypatch.setattr(path_chunks, "WORTH_FORKING", 0)


def hedge(market, behaviour, **keys):
    behaviours = {"rule": behaviour}
    return rp.hedge(gmmb(1, rate=0.03), market, behaviours=behaviours, paths=60_000, steps_per_year=6, **keys)


def test_copies_give_the_same_numbers_as_one_thread_and_report_their_progress():
    shares = []
    with forked():
        found = hedge(HESTON, rp.Optimal(), workers=2, progress=lambda _, share: shares.append(share))
    alone, shares = hedge(HESTON, rp.Optimal(), workers=1), [each for each in shares if each is not None]
    assert np.array_equal(found.outcome.pnl, alone.outcome.pnl)
    assert found.figures() == alone.figures()
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("act", "kind", "message"),
    [
        ("errs", rp.InputError, "outside"),
        ("dies", rp.InputError, "A worker was killed"),
        ("raises", RuntimeError, "(?s)Local: its own words.*in surrender_share"),
    ],
)
def test_a_failure_in_a_copy_is_reported_and_leaves_none_running(act, kind, message):
    with forked(), pytest.raises(kind, match=message):
        hedge(BLACK_SCHOLES, InACopy(act=act), workers=2)
    assert not multiprocessing.active_children()


def test_a_piece_never_gets_the_answer_to_one_that_was_given_up():
    go = multiprocessing.get_context("fork").Event()

    def give_up():
        if not go.is_set():
            go.set()
            raise KeyboardInterrupt

    with forked_workers(lambda piece: (go.wait(), piece)[1], 1, give_up) as run:
        with pytest.raises(KeyboardInterrupt):
            run("first")
        with pytest.raises(rp.InputError):
            run("second")


def test_copies_solve_a_block_as_one_thread_does(tmp_path, monkeypatch):
    monkeypatch.setattr("riskplatform.studies.experiment.block.WORTH_FORKING", 0)
    block = policies.study(tmp_path, policies.EVERY_RIDER, block={"checked_policies": 0})
    alone = rp.run_value(block, workers=1).policy_table()
    with forked():
        assert rp.run_value(block, workers=2).policy_table().equals(alone)


def test_tasks_that_do_not_pickle_run_in_copies_only_where_forking_is_allowed():
    tasks = [lambda number=number: (number, os.getpid()) for number in range(5)]
    assert in_forks(lambda task: task(), tasks, workers=2) == [(number, os.getpid()) for number in range(5)]
    with forked():
        numbers, processes = zip(*in_forks(lambda task: task(), tasks, workers=2), strict=True)
    assert numbers == (0, 1, 2, 3, 4)
    assert os.getpid() not in processes


def test_a_chore_is_done_once_while_a_worker_runs_and_its_failure_is_harmless():
    done = multiprocessing.get_context("fork").Event()
    processes = []

    def chore():
        processes.append(os.getpid())
        done.set()
        raise ImportError

    with while_workers_run(chore), forked():
        assert in_forks(done.wait, [60, 60, 60], workers=2) == [True, True, True]
    assert processes == [os.getpid()]


def test_large_and_small_arrays_come_back_whole_and_can_be_changed():
    def arrays(size):
        table = np.arange(6.0 * size).reshape(6, size)
        return table, table.T, table[::2], table.astype(np.float32), np.zeros((0, size))

    sizes = [3, 400_000, 5, 70_000]
    with forked():
        found = in_forks(arrays, sizes, workers=2)
    for size, of_size in zip(sizes, found, strict=True):
        for array, expected in zip(of_size, arrays(size), strict=True):
            array += 1
            np.testing.assert_array_equal(array, expected + 1)
