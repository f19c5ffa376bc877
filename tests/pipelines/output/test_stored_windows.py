import json
import shutil

import pytest

from tests.conftest import CHECKOUT
from tests.releases import day
from userldp.pipelines.publishing import publish_series, released_windows


def test_windows_of_format_1_are_found_and_summed_as_they_were(tmp_path):
    output = shutil.copytree(CHECKOUT / "tests/fixtures/windows-v1", tmp_path / "out")
    stored = json.loads((output / "windows.json").read_text())
    assert list(released_windows(output).values()) == [day(0), day(1)]
    publish_series(output)
    rebuilt = json.loads((output / "windows.json").read_text())
    assert rebuilt["windows"] == stored["windows"]
    for name in "releases", "local_epsilon", "central_epsilon", "delta":
        assert rebuilt["privacy"][name] == pytest.approx(stored["privacy"][name], rel=1e-3)
