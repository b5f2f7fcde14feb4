import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
FAULTY = """<p style="width: 500px"><img src="http://localhost.invalid/a.png" alt="a figure">"""


def inspect(reports, folder):
    # The page's own policy would hide an attempt to load something.
    reports = {job: re.sub(r"<meta http-equiv[^>]*>", "", page) for job, page in reports.items()}
    page = (Path(__file__).parent / "inspect.html").read_text(encoding="utf-8")
    (folder / "inspect.html").write_text(page.replace("REPORTS", json.dumps(reports).replace("<", r"\u003c")), "utf-8")
    options = ["--headless", *QUIET.split(), "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    options += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *options, f"--user-data-dir={folder}/profile", "--dump-dom", (folder / "inspect.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300).stdout
    return json.loads(html.unescape(re.search(r"<pre>(.*)</pre>", shown)[1]))


@pytest.mark.skipif(not BROWSER, reason="chromium is not on PATH")
def test_reports_fit_a_phone_paper_and_a_desk_with_no_text_overlapping_and_nothing_loaded(folders, tmp_path):
    reports = {job: (folder / "report.html").read_text(encoding="utf-8") for job, folder in folders.items()}
    found = inspect(reports | {"control": FAULTY}, tmp_path)
    control = [fault for fault in found["faults"] if fault.startswith("control")]
    assert [fault for fault in found["faults"] if fault not in control] == []
    assert {fault.split()[1] for fault in control} == {"wider", "loads", "a"}
    assert found["texts"] > 300
