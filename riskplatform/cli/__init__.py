"""The command line: arguments, terminal tables and progress."""

from riskplatform.cli.commands import app


def main() -> None:
    app(prog_name="riskplatform")
