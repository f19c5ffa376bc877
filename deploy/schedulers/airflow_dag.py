"""Releases each day's private histogram at 03:00 UTC on the day after. For Airflow 3."""

from datetime import UTC, datetime, timedelta

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG

try:
    from airflow.sdk import CronDataIntervalTimetable
except ImportError:  # Airflow 3.1 has it only here
    from airflow.timetables.interval import CronDataIntervalTimetable

with DAG(
    "userldp_daily",
    # Under this timetable a run's logical date is the start of its interval: the day to release.
    schedule=CronDataIntervalTimetable("0 3 * * *", timezone="UTC"),
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,  # every day that is caught up spends budget
    max_active_runs=1,  # so that each day has the one before as its prior
) as dag:
    BashOperator(
        task_id="estimate",
        cwd="/srv/userldp",
        bash_command="ldp estimate events/{{ ds }} --domain domain.txt --output daily "
        "--window 1d --date {{ ds }} --local-epsilon 1 --ledger budget.db --prior daily",
        retries=5,
        retry_delay=timedelta(minutes=30),
    )
