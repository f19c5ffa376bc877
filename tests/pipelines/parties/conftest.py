import pytest


@pytest.fixture
def run(ldp, sample):
    def run(line, status=0):
        done = ldp(*line.split())
        assert done.returncode == status, done.stderr
        assert status == 0 or (done.stdout, done.stderr.count("\n")) == ("", 1)
        return done.stderr

    return run
