"""A whole block under Heston and Hull–White: valued, hedged through model points, and stressed.

    python -m benchmarks.whole_block [--scale SHARE] [ROW ...]

The rows are glwb, value, hedge, stress and growth. A scale of 0.1 takes a tenth of the policies, points and paths.
"""

import argparse
import tempfile
from pathlib import Path

import tomli_w

import riskplatform as rp
from benchmarks import block
from benchmarks.study import measure, run
from benchmarks.timing import best_of
from riskplatform.inforce.synthetic import synthetic_policies
from riskplatform.tables.policies import write_policies

VARIANCE = {"v0": 0.0225, "kappa": 1.5, "theta": 0.0225, "sigma": 0.25, "rho": -0.7}
SHORT_RATE = {"kappa": 0.05, "sigma": 0.01}
MARKET = block.MARKET | {
    "equities": ["large", "small", "international"],
    "durations": {"bonds": 5},
    "variance": VARIANCE,
    "short_rate": SHORT_RATE,
}
MORTALITY = {"makeham": [0.00022, 2.7e-6, 1.124]}
SURRENDER = {"charges": [0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01]}
LAPSING = {"kind": "lapse", "rate": 0.04, "dynamic": True}
STRATEGIES = {"unhedged": {"kind": "none"}, "delta": {"kind": "delta"}}
FEWEST_POINTS = 40


def block_tables(policies):
    """Return the tables of the study, given the keys of `[block]` that name its policies. They run for 30 years."""
    return {
        "block": {"funds": block.FUNDS, "mortality": MORTALITY, "surrender": SURRENDER, **policies},
        "market": MARKET,
        "real_world": {"equity_premium": 0.04},
        "behaviours": {"lapsing": LAPSING},
        "strategies": STRATEGIES,
        "valuation": {"behaviour": "lapsing", "tolerance": 0.05},
        "simulation": {"detail_paths": 0},
    }


class Rows:
    """Each method measures one row of the table, with its sizes multiplied by the scale."""

    def __init__(self, folder, scale):
        self.folder = folder
        self.scale = scale
        self.n_points = max(self.scaled(500), FEWEST_POINTS)

    def scaled(self, size):
        return max(round(size * self.scale), 2)

    def study(self, n_policies, n_points=None):
        """Write a policy file and its study, and return the command's arguments."""
        policies = self.folder / f"{n_policies}.csv"
        if not policies.exists():
            write_policies(synthetic_policies(n_policies, list(block.FUNDS), seed=1), policies)
        keys = {"file": str(policies)} | ({"model_points": n_points} if n_points else {})
        study = self.folder / f"{n_policies}-{n_points}.toml"
        study.write_text(tomli_w.dumps(block_tables(keys)), encoding="utf-8")
        return [str(study)]

    def compile(self, job, *flags):
        run(self.study(38, 19), 10, *flags, job=job)

    def glwb(self):
        print("One GLWB, valued with Greeks to 0.02 (reach 3 s, then aim for 0.3 s)")
        tables = {
            "contract": {
                "rider": "glwb",
                "premium": 100,
                "age": 65,
                "ratchet": True,
                "mortality": MORTALITY,
                "surrender": SURRENDER,
                "withdrawal": {"rate": 0.05},
                "fee": {"rate": 0.01, "management": 0.01},
            },
            "market": {"model": "heston", **VARIANCE, "curve": MARKET["curve"], "short_rate": SHORT_RATE},
            "behaviours": {"lapsing": LAPSING},
            "valuation": {"behaviour": "lapsing", "tolerance": 0.02},
        }
        study = self.folder / "glwb.toml"
        study.write_text(tomli_w.dumps(tables), encoding="utf-8")
        run([str(study)], 10, job="value")  # compile
        measure("The command, with Python's start", 2, [str(study)], 10, job="value")
        seconds, _ = best_of(3, lambda: rp.run_value(rp.load_study(study)))
        print(f"  {'The valuation alone':<44} {seconds:6.2f} s")

    def value(self):
        print("Every policy valued with Greeks (19,000: reach 2 minutes, then aim for 30 s)")
        self.compile("value")
        n_policies = self.scaled(19_000)
        measure(f"{n_policies:,} policies", 1, [*self.study(n_policies), "--out", "out"], 10, job="value")

    def hedge(self):
        print("Hedged monthly, with the fit and its check (190,000: reach 2 minutes, then aim for 1 minute)")
        self.compile("hedge")
        self._through_points("hedge", self.scaled(190_000), self.scaled(10_000))

    def stress(self):
        print("Stressed with the default shocks (190,000: reach 5 minutes, then aim for 2 minutes)")
        self.compile("stress", "--set", "stress.markets={}", "--set", "stress.shocks={all={optimal=1}}")
        self._through_points("stress", self.scaled(190_000), self.scaled(2_000))

    def growth(self):
        print("Ten times the size (target: at most ten times as long, and under 4 GB)")
        self.compile("hedge")
        n_policies, n_paths = self.scaled(190_000), self.scaled(10_000)
        usual = self._through_points("hedge", n_policies, n_paths)
        for label, sizes in {"policies": (10 * n_policies, n_paths), "paths": (n_policies, 10 * n_paths)}.items():
            larger = self._through_points("hedge", *sizes)
            print(f"  ten times the {label} take {larger.seconds / usual.seconds:.1f} times as long")
        few, many = (
            measure(f"{size:,} policies, each valued", 1, self.study(size), 10, job="value")
            for size in (self.scaled(19_000), self.scaled(190_000))
        )
        print(f"  ten times the policies take {many.seconds / few.seconds:.1f} times as long")

    def _through_points(self, job, n_policies, n_paths):
        label = f"{n_policies:,} as {self.n_points} points, {n_paths:,} paths"
        found = measure(label, 1, self.study(n_policies, self.n_points), n_paths, job=job)
        print(f"    the points miss a path by {found.figures['model_points']['error']:.2%} of the standard deviation")
        return found


ROWS = ("glwb", "value", "hedge", "stress", "growth")


def main(rows=ROWS, scale=1.0):
    print(f"Under Heston and Hull–White, at {scale:g} of the full size (target for memory: under 4 GB)")
    with tempfile.TemporaryDirectory() as folder:
        table = Rows(Path(folder), scale)
        for row in rows:
            getattr(table, row)()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help="by default all")
    parser.add_argument("--scale", type=float, default=1.0, help="the share of the full size to run")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"No row is called {min(unknown)}. Choose from {', '.join(ROWS)}.")
    main(arguments.rows or ROWS, arguments.scale)
