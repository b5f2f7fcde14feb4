import csv

import pytest

import riskplatform as rp
from tests.cases import STUDY

VARIANTS = """
[variants.cheap]
contract.fee.rate = 0.01

[variants.jumpy]
market.jumps = {intensity = 0.3, mean = -0.1}
strategies.delta = {kind = "delta", per_year = 4}
"""


def test_a_variant_is_the_study_with_those_keys_set_and_reruns_from_its_folder(study_file):
    study_file.write_text(STUDY + VARIANTS)
    result = rp.run_hedge(rp.load_study(study_file))
    alone = rp.run_hedge(rp.load_study(study_file, ["contract.fee.rate=0.01"], ["variants"]))
    assert result.as_dict()["variants"]["cheap"] == alone.figures()

    folder = rp.write_report(result, "out")
    assert rp.run_hedge(rp.load_study(folder / "study.toml")).as_dict()["variants"] == result.as_dict()["variants"]
    with (folder / "variants.csv").open() as file:
        assert {row["variant"] for row in csv.DictReader(file)} == {"cheap", "jumpy"}
    assert "(as written)" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_bundled_fees_are_both_fair_and_the_linked_one_has_less_vega():
    fixed, linked = rp.run_value(rp.load_study("vix-linked-gmwb")).variants.values()
    assert (fixed.net_liability, linked.net_liability) == pytest.approx((0, 0), abs=0.005)
    assert 0 < linked.net_vega < fixed.net_vega


def test_a_fault_in_a_variant_is_named_in_full(study_file):
    with pytest.raises(rp.InputError, match=r"variants.x.contract.fee.rte is not a known key. Did you mean rate"):
        rp.load_study(study_file, ["variants.x.contract.fee.rte=0.01"])
