import errno
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.parallel import in_groups, in_order
from riskplatform.studies.resume import resumable


class Crash(Exception):
    pass


class Squares:
    def __init__(self, crashes_at=None):
        self.ran, self.crashes_at = [], crashes_at

    def __call__(self, offset, piece):
        if piece == self.crashes_at:
            raise Crash
        self.ran.append(piece)
        return offset + piece**2


@pytest.fixture
def study(study_file):
    return rp.load_study(study_file)


def kept():
    folder = Path("out.unfinished")
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.checkpoint"))


def test_a_slow_piece_holds_back_all_but_a_few():
    started, others_done = [], threading.Event()

    def work(_, piece):
        started.append(piece)
        if piece == 3:
            others_done.set()
        if piece == 0:
            assert others_done.wait(120)
        return piece

    for piece, output in enumerate(in_order(work, None, range(200), 2)):
        assert output == piece
        assert max(started) < piece + 4


@pytest.mark.parametrize("workers", [1, 3])
def test_groups_stay_apart_when_empty_or_left_unread(workers):
    folded = in_groups(Squares(), 0, [[1, 2], [], [3, 4, 5], [6]], lambda at, each: (at, next(each, None)), workers)
    assert list(folded) == [(0, 1), (1, None), (2, 9), (3, 36)]


def test_resuming_repeats_only_what_is_missing_or_damaged(study):
    def job(work):
        return [list(in_order(work, offset, pieces, 1)) for offset, pieces in [(0, [1, 2, 3]), (100, [1, 4, 5])]]

    with suppress(Crash), resumable("out", study, after=0):
        job(Squares(crashes_at=5))
    short, spoilt = Path("out.unfinished/0/1.checkpoint"), Path("out.unfinished/0/2.checkpoint")
    short.write_bytes(short.read_bytes()[:-1])
    spoilt.write_bytes(spoilt.read_bytes().replace(b"K\x09", b"K\x08"))
    with resumable("out", study, resume=True):
        assert job(work := Squares()) == [[1, 4, 9], [101, 116, 125]]
    assert work.ran == [2, 3, 5]
    assert not Path("out.unfinished").exists()


def test_a_folded_group_replaces_its_pieces_and_calls_within_it_keep_their_own_count(study):
    def job(work):
        def fold(_, outputs):
            return sum(outputs) + sum(in_order(pow, 10, [2], 1))

        return [*in_groups(work, 0, [[1, 2], [3, 4], [5]], fold, 1), *in_order(work, 0, [6], 1)]

    with suppress(Crash), resumable("out", study, after=0):
        job(Squares(crashes_at=4))
    assert kept() == ["0/0.checkpoint", "0/1/0.checkpoint"]
    with resumable("out", study, resume=True):
        assert job(work := Squares()) == [105, 125, 125, 36]
    assert work.ran == [4, 5, 6]


def test_large_arrays_come_back_in_any_layout(study):
    whole = np.arange(60_000.0).reshape(200, 300)
    arrays = [whole, whole.T, whole[::2, ::3]]
    with suppress(Crash), resumable("out", study, after=0):
        list(in_order(list.__getitem__, arrays, range(3), 1))
        raise Crash
    with resumable("out", study, resume=True):
        assert all(map(np.array_equal, in_order(list.__getitem__, [], range(3), 1), arrays))


def test_a_short_run_writes_nothing(study):
    with resumable("out", study, after=1e6):
        assert list(in_order(pow, 2, [1, 2], 2)) == [2, 4]
        assert not Path("out.unfinished").exists()


def test_a_full_disk_gives_one_warning_and_leaves_no_part_of_a_block(study, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with resumable("out", study, after=0):
        outputs = in_order(pow, 2, [1, 2, 3], 1)
        next(outputs)
        monkeypatch.setattr(Path, "replace", full)
        with pytest.warns(rp.StudyWarning, match="No space left on device. The run goes on") as heard:
            assert list(outputs) == [4, 8]
        assert len(heard) == 1
        assert [path.name for path in Path("out.unfinished/0").iterdir()] == ["0.checkpoint"]


def test_a_file_that_only_a_variant_names_is_checked_too(study_file):
    file = Path("index.csv")
    file.write_text("1,1.01\n")
    study = rp.load_study(study_file, ['variants.other.real_world={generator="file",index="index.csv"}'])
    with suppress(Crash), resumable("out", study, after=0):
        list(in_order(Squares(crashes_at=2), 0, [1, 2], 1))
    file.write_text("1,1.02\n")
    with pytest.raises(rp.InputError, match=r"contents of .*index\.csv have changed"), resumable("out", study, True):
        pass
