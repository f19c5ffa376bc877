"""The daily command, taken from the scheduler files, over simulated days."""

import json
import os
import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import yaml

from tests.conftest import CHECKOUT
from userldp.pipelines.publishing import delivery, read_release, released_windows
from userldp.pipelines.publishing.ledger import Ledger
from userldp.pipelines.sample import SECTIONS, sample_log

FILES = CHECKOUT / "deploy" / "schedulers"
HOME = "/srv/userldp"


def from_crontab():
    (line,) = re.findall(r"^\d(?:\S* +){5}(.*)$", (FILES / "crontab").read_text(), re.M)
    assert not re.search(r"(?<!\\)%", line)  # cron would end the command there
    return line.replace(r"\%", "%")


def from_service():
    (script,) = re.findall(
        r"^ExecStart=/bin/sh -c '(.*?)'", (FILES / "userldp-daily.service").read_text(), re.M | re.S
    )
    assert not re.search("[%$]", re.sub(r"%%|\$\$", "", script))  # systemd would expand it
    return script.replace("\\\n", " ").replace("%%", "%").replace("$$", "$")


def from_cronjob():
    pod = yaml.safe_load((FILES / "cronjob.yaml").read_text())["spec"]["jobTemplate"]["spec"]["template"]
    return pod["spec"]["containers"][0]["command"][-1]


@pytest.fixture
def command_at(tmp_path):
    """The arguments that a scheduler's script gives `ldp` when the clock shows a time."""
    tools = tmp_path / "tools"
    tools.mkdir()
    (tools / "ldp").write_text('#!/bin/sh\nprintf "%s\\n" "$@" >&2\n')
    (tools / "date").write_text(
        '#!/bin/sh\ncase $3 in @*) when=$3 ;; *) when="$NOW $3" ;; esac\n'
        f'exec {shutil.which("date")} "$1" "$2" "$when" "$4"\n'
    )
    for tool in tools.iterdir():
        tool.chmod(0o755)

    def run(script, now, job=""):
        environment = {"PATH": f"{tools}:{os.defpath}", "NOW": now, "JOB": job, "TZ": "Pacific/Honolulu"}
        shell = ["/bin/sh", "-ec", script.replace(HOME, str(tmp_path))]
        return subprocess.run(
            shell, env=environment, check=True, capture_output=True, text=True
        ).stderr.split()

    return run


@pytest.fixture
def home(tmp_path, monkeypatch):
    """Five days of events, and a budget for four."""
    monkeypatch.chdir(tmp_path)
    log = sample_log(users=3000, days=5)
    for day in range(1, 6):
        folder = tmp_path / "events" / f"2026-01-0{day}"
        folder.mkdir(parents=True)
        pq.write_table(log.filter(pc.equal(pc.day(log["timestamp"]), day)), folder / "part-0.parquet")
    Path("domain.txt").write_text("\n".join(SECTIONS))
    return Ledger.create("budget.db", central_epsilon=10, local_epsilon=4)


def published():
    return {
        window.start.day: Path(folder, "estimate.json").read_bytes()
        for folder, window in released_windows("daily").items()
    }


def test_all_run_the_same_command_for_the_day_before(command_at):
    now, minute = "2026-03-01T03:00Z", int(datetime(2026, 3, 1, 3, tzinfo=UTC).timestamp()) // 60
    words = command_at(from_crontab(), now)
    assert words[words.index("--date") + 1] == "2026-02-28"
    assert command_at(from_service(), now) == words
    for job in f"userldp-daily-{minute}", "backfill-2026-02-28":
        assert command_at(from_cronjob(), "2026-03-09T12:00Z", job) == words
    (literal,) = re.findall(r'bash_command=((?:"[^"]*"\s*)+)', (FILES / "airflow_dag.py").read_text())
    assert "".join(re.findall('"(.*)"', literal)).replace("{{ ds }}", "2026-02-28").split() == ["ldp", *words]


def test_retries_and_a_backfill_pay_once_for_each_day(home, command_at, ldp, monkeypatch):
    def morning_after(day):
        return ldp(*command_at(from_crontab(), f"2026-01-0{day + 1}T03:00Z"))

    def backfill(day):
        return ldp(*command_at(from_cronjob(), "2026-01-09T12:00Z", f"backfill-2026-01-0{day}"))

    def spent():
        return home.balance()["spent"]["releases"]

    def full_disk(*_):
        raise OSError("no space left on the device")

    first = morning_after(1)
    assert (first.returncode, "no prior" in first.stderr, spent()) == (0, True, 1)
    day_one = published()[1]
    assert (morning_after(1).returncode, spent()) == (0, 1)

    # The second day's log comes too late for its run.
    Path("events/2026-01-02").rename("late")
    assert (morning_after(2).returncode, spent()) == (2, 1)

    # The third day fails between paying and publishing. Its retry does not even need the log.
    with monkeypatch.context() as broken:
        broken.setattr(delivery, "publish", full_disk)
        assert (morning_after(3).returncode, spent(), list(published())) == (1, 2, [1])
    paid = json.loads(home.stored(home.balance()["spends"][-1]["key"]))
    shutil.rmtree("events/2026-01-03")
    assert (morning_after(3).returncode, spent()) == (0, 2)
    assert json.loads(published()[3])["items"] == paid["items"]

    fourth = morning_after(4)
    assert (fourth.returncode, "no prior" in fourth.stderr, spent()) == (0, False, 3)

    Path("late").rename("events/2026-01-02")
    assert [backfill(day).returncode for day in (1, 2, 3, 4)] == [0] * 4
    before = published()
    assert (list(before), before[1], spent()) == ([1, 2, 3, 4], day_one, 4)

    assert (morning_after(5).returncode, published(), spent()) == (3, before, 4)
    assert Path("daily/windows.csv").read_text().count("\n") == 1 + 4 * (len(SECTIONS) + 1)


def tool(name):
    path = shutil.which(name, path=f"{CHECKOUT / '.venv-tools' / 'bin'}:{os.environ['PATH']}")
    return path or pytest.skip(f"{name} is not installed")


@pytest.mark.deploy
@pytest.mark.parametrize(
    ("check", "files", "damage"),
    [
        ("crontab -n", "schedulers/crontab", ("0 3,", "0 33,")),
        ("systemd-analyze verify", "schedulers/userldp-daily.*", ("Restart=", "Restrat=")),
        ("kubernetes-validate --strict --quiet", "schedulers/cronjob.yaml", ("backoffLimit", "backofLimit")),
        ("shellcheck", "dataflow/launch.sh", ('"$IMAGE"', "$IMAGE")),
        # Google publishes the launcher under a moving tag, and constraints.txt pins the packages.
        ("hadolint --ignore DL3007 --ignore DL3013", "dataflow/Dockerfile", ("from=beam", "from=baem")),
    ],
)
def test_each_file_passes_its_own_tool_which_refuses_a_damaged_copy(offline, tmp_path, check, files, damage):
    program, *flags = check.split()

    def passes(old, new):
        for file in FILES.parent.glob(files):
            (tmp_path / file.name).write_text(file.read_text().replace(old, new))
        done = subprocess.run([tool(program), *flags, *tmp_path.iterdir()], capture_output=True, text=True)
        print(done.stdout, done.stderr)
        return done.returncode == 0 and "ignoring" not in done.stderr  # systemd only warns

    assert passes("", "")
    assert not passes(*damage)


@pytest.mark.deploy
def test_airflow_runs_the_dag_and_a_rerun_spends_nothing(offline, home, tmp_path):
    (tmp_path / "dags").mkdir()
    (tmp_path / "dags" / "daily.py").write_text(
        (FILES / "airflow_dag.py").read_text().replace(HOME, str(tmp_path))
    )
    (tmp_path / "ldp").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m pipelines "$@"\n')
    (tmp_path / "ldp").chmod(0o755)
    environment = os.environ | {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "AIRFLOW_HOME": str(tmp_path),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__HOSTNAME_CALLABLE": "socket.gethostname",  # the default asks a name server
    }
    python = Path(tool("airflow")).with_name("python")
    done = subprocess.run(
        [python, "-c", _DRIVE_AIRFLOW], env=environment, capture_output=True, text=True, timeout=280
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert list(published()) == [2]
    assert home.balance()["spent"]["releases"] == 1
    assert "was made before" in done.stdout + done.stderr
    assert read_release(next(iter(released_windows("daily")))).private


# One process, since Airflow is slow to start. The timetable itself says which day a morning's run is for.
_DRIVE_AIRFLOW = """
import pendulum
from airflow.serialization.encoders import coerce_to_core_timetable
from airflow.timetables.base import TimeRestriction
from airflow.utils.db import initdb

initdb()
from airflow.utils.cli import get_bagged_dag

dag = get_bagged_dag(None, "userldp_daily")
dag.get_task("estimate").retries = 0
due = coerce_to_core_timetable(dag.timetable).next_dagrun_info(
    last_automated_data_interval=None, restriction=TimeRestriction(pendulum.datetime(2026, 1, 2), None, True)
)
assert due.run_after == pendulum.datetime(2026, 1, 3, 3), due
for _ in range(2):
    assert dag.test(logical_date=due.logical_date).state == "success"
"""
