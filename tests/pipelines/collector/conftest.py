import pytest

from tests.pipelines.collector.running import write_plan


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_plan()
