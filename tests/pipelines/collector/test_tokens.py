import math
import time

import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from ldp import InputError
from tests.pipelines.collector.running import SECRET, token
from userldp.pipelines.collector import app
from userldp.pipelines.collector.tokens import BadTokenError, TokenChecker


@pytest.fixture
def secret(tmp_path):
    (tmp_path / "secret").write_text(SECRET + "\r\n")
    return tmp_path / "secret"


@pytest.mark.parametrize(
    "claims",
    [
        *({"exp": time} for time in (None, 1, "soon", math.inf, math.nan, [])),
        *({"sub": sender} for sender in (None, "", 7, ["ann"])),
        {"nbf": 2**40},
        {"aud": "another service"},
        {"key": None, "algorithm": "none"},
        {"algorithm": "HS512"},
        {"padding": "x" * 9000},
    ],
    ids=lambda claims: str(claims)[:40],
)
def test_a_token_with_a_bad_claim_or_signature_is_refused(secret, claims):
    with pytest.raises(BadTokenError):
        TokenChecker(secret, None, None).sender(f"Bearer {token('ann', **claims)}")


def test_an_audience_ties_a_token_to_one_collector(secret):
    checker = TokenChecker(secret, None, "east")
    assert checker.sender(f"bearer {token('ann', aud=['east', 'api'], iat=time.time() + 60)}") == "ann"
    for header in f"Bearer {token('ann', aud='west')}", f"Bearer {token('ann')}", "Bearer é.é.é", "Basic x":
        with pytest.raises(BadTokenError):
            checker.sender(header)


@pytest.mark.parametrize(
    ("algorithm", "new_key"),
    [
        ("RS256", lambda: rsa.generate_private_key(65537, 2048)),
        ("ES256", lambda: ec.generate_private_key(ec.SECP256R1())),
        ("EdDSA", ed25519.Ed25519PrivateKey.generate),
    ],
)
def test_a_public_key_takes_its_own_signatures_only(tmp_path, algorithm, new_key):
    key, path = new_key(), tmp_path / "key.pem"
    path.write_bytes(key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo))
    checker = TokenChecker(None, path, None)
    assert checker.sender(f"Bearer {token('ann', key, algorithm)}") == "ann"
    for other in token("ann", new_key(), algorithm), token("ann"):
        with pytest.raises(BadTokenError):
            checker.sender(f"Bearer {other}")
    with pytest.raises(InputError, match="public_key"):
        TokenChecker(path, None, None)


def test_one_sender_cannot_use_up_the_rate(monkeypatch):
    limit = app._RateLimit(30)
    for second in 1, 2:
        monkeypatch.setattr(app, "time", type("Clock", (), {"monotonic": lambda now=second: now}))
        assert sum(limit.allows("ann") for _ in range(50)) == 3
        assert sum(limit.allows(str(sender)) for sender in range(50)) == 27
