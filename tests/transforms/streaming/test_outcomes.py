import pytest

from tests.releases import made_up
from tests.transforms.streaming.script import minutes
from userldp.transforms.streaming.closing import ShardClosed
from userldp.transforms.streaming.outcomes import _outcome

RELEASE = made_up()
USERS = RELEASE.guarantee.users
WHOLE = [ShardClosed(1, USERS - 1), ShardClosed(1, 1), RELEASE]


def outcome(parts):
    return _outcome((0, parts), minutes(2), shards=2, min_users=1)


def test_a_whole_window_gets_its_own_times():
    assert outcome(WHOLE).release.window == minutes(2).window(1)


@pytest.mark.parametrize(
    "parts",
    [
        [ShardClosed(1, USERS), RELEASE],
        [ShardClosed(1, USERS), ShardClosed(0, 0), RELEASE],
        [ShardClosed(1, USERS), ShardClosed(1, 1), RELEASE],
        [*WHOLE, RELEASE],
        WHOLE[:2],
    ],
    ids=["a shard is lost", "windows are mixed", "a user is lost", "two releases", "no release"],
)
def test_a_window_that_is_not_whole_stops_the_job(parts):
    with pytest.raises(RuntimeError, match="nothing is published"):
        outcome(parts)
