import errno
from pathlib import Path

import pytest

import riskplatform as rp
from riskplatform.reporting import page
from riskplatform.reporting.folder import places, record, writing

FULL = Path("/dev/full")


@pytest.mark.skipif(not FULL.exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("job", ["hedge", "capital", "generate", "block value"])
def test_a_disk_that_fills_at_any_file_is_a_refusal_that_leaves_nothing(results, folders, job, tmp_path, monkeypatch):
    def export(result, draft, real=writing.export):
        (draft / name).symlink_to(FULL)
        return real(result, draft)

    monkeypatch.setattr(writing, "export", export)
    monkeypatch.setattr(page, "render", lambda _, workers: "a page")
    monkeypatch.setattr(record, "digest", lambda _: "")  # the device can be read for ever
    for path in folders[job].iterdir():
        name = path.name
        with pytest.raises(rp.InputError, match=r"is unchanged: (No space left|the disk may be full)"):
            rp.write_report(results[job], tmp_path / "run")
        assert list(tmp_path.iterdir()) == []


def test_a_disk_that_fills_under_the_workbooks_temporary_files_is_a_refusal(results, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr("xlsxwriter.packager.Packager._create_package", fail)
    with pytest.raises(rp.InputError, match="is unchanged: No space left"):
        rp.write_report(results["capital"], tmp_path / "run")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("owner", "stage"), [(writing, "export"), (page, "render"), (record, "sealed"), (Path, "rename")]
)
def test_ctrl_c_at_any_stage_of_writing_leaves_nothing(results, tmp_path, monkeypatch, owner, stage):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(owner, stage, interrupt)
    with pytest.raises(KeyboardInterrupt):
        rp.write_report(results["fair-fee"], tmp_path / "run")
    assert list(tmp_path.iterdir()) == []


def test_of_two_writers_to_one_folder_both_keep_their_results(results, tmp_path, monkeypatch):
    def overtaken(_, workers):
        rp.write_report(results["value"], tmp_path / "run", html=False)
        return "a page"

    monkeypatch.setattr(page, "render", overtaken)
    with pytest.raises(rp.InputError, match="taken by another run") as refusal:
        rp.write_report(results["fair-fee"], tmp_path / "run")
    winner, loser = sorted(tmp_path.iterdir())
    assert str(refusal.value).endswith(str(loser))
    assert rp.open_results(winner).summary["value"] == results["value"].value
    assert rp.open_results(loser).summary["fair"] == results["fair-fee"].fair


def test_a_rename_that_windows_refuses_for_a_moment_is_tried_again(results, tmp_path, monkeypatch):
    def scanned(draft, target, rename=Path.rename):
        if refusals:
            raise refusals.pop()
        return rename(draft, target)

    refusals = [PermissionError(), PermissionError()]
    monkeypatch.setattr(places, "PAUSES", (0, 0, 0))
    monkeypatch.setattr(Path, "rename", scanned)
    rp.write_report(results["fair-fee"], tmp_path / "run", html=False)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_a_name_that_the_system_forbids_is_refused_before_any_work(tmp_path):
    with pytest.raises(rp.InputError, match="cannot be written"):
        places.check_free(tmp_path / "new" / ("x" * 300))
    assert list(tmp_path.iterdir()) == []
