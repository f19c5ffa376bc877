"""The `ldp` command: flags to a job, and results to text. No other code sees argparse."""

from userldp.pipelines.cli.program import main, run_as_program

__all__ = ["main", "run_as_program"]
