import multiprocessing
import os
import signal
import sys
from typing import ClassVar

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.studies import forked, path_blocks
from tests.cases import BLACK_SCHOLES, HESTON, gmmb

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="blocks are forked only on Linux")


class InACopy(rp.Behaviour):
    act: str
    home: ClassVar[int] = os.getpid()

    def surrender_share(self, situation):
        if os.getpid() == self.home:
            return False
        if self.act == "dies":
            os.kill(os.getpid(), signal.SIGKILL)
        return 7


@pytest.fixture(autouse=True)
def always_fork(monkeypatch):
    monkeypatch.setattr(path_blocks, "WORTH_FORKING", 0)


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


@pytest.mark.parametrize(("act", "message"), [("errs", "outside"), ("dies", "A worker was killed")])
def test_a_failure_in_a_copy_is_reported_and_leaves_none_running(act, message):
    with forked(), pytest.raises(rp.InputError, match=message):
        hedge(BLACK_SCHOLES, InACopy(act=act), workers=2)
    assert not multiprocessing.active_children()
