"""Running a command in this process."""

import json

from typer.testing import CliRunner

from riskplatform.cli.commands import app


def run(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments), "--json", "--no-report"])


def figures(outcome):
    assert outcome.exit_code == 0, outcome.output
    return {key: value for key, value in json.loads(outcome.stdout).items() if key not in ("seconds", "folder")}


def refusal(*arguments):
    outcome = run(*arguments)
    assert outcome.exit_code == 2, outcome.output
    return outcome.stderr
