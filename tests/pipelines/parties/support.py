from pathlib import Path

from ldp import Plan

ONE_ROUND = "--protocol one-record --local-epsilon 1"
TWO_ROUNDS = "--protocol als --records-per-user 16 --local-epsilon 1"


def make_plan(run, flags=ONE_ROUND, path="p"):
    run(f"plan --domain domain.txt --users 3000 --output {path} {flags}")
    return Plan.read(path)


def lines_in(folder):
    return [line for path in sorted(Path(folder).glob("reports-*")) for line in path.read_text().splitlines()]
