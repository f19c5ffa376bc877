"""Who sent a report: the subject of a JSON Web Token that the app's own login signed."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import jwt
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from ldp.errors import InputError

File = str | os.PathLike[str]
MOST_TOKEN_BYTES = 2**13
_LEAST_SECRET_BYTES = 32  # RFC 7518, section 3.2
_LEAST_RSA_BITS = 2048
_BY_CURVE = {"secp256r1": "ES256", "secp384r1": "ES384", "secp521r1": "ES512"}


class BadTokenError(Exception):
    """Its text is one of ours, and never quotes the token."""


class TokenChecker:
    """The key alone decides which signatures are taken, never the token's own header."""

    def __init__(self, secret_file: File | None, public_key: File | None, audience: str | None) -> None:
        self._key: Any
        if secret_file is not None and public_key is None:
            self._key, self._algorithms = _secret(secret_file), ["HS256"]
        elif public_key is not None and secret_file is None:
            self._key, self._algorithms = _public_key(public_key)
        else:
            raise InputError("tokens are checked with one key; give either `secret_file` or `public_key`")
        self._audience = audience
        # A token that is fresh from a login whose clock runs ahead is a good one.
        self._decoder = jwt.PyJWT({"require": ["exp", "sub"], "verify_iat": False})

    def sender(self, authorization: str) -> str:
        """The `sub` of the token in an Authorization header. Raises BadTokenError."""
        scheme, _, token = authorization.partition(" ")
        if scheme.lower() != "bearer" or len(token) > MOST_TOKEN_BYTES:
            raise BadTokenError(
                f"Send 'Authorization: Bearer' and a token of at most {MOST_TOKEN_BYTES} bytes."
            )
        try:
            sender = self._decoder.decode(
                token.strip(), self._key, self._algorithms, audience=self._audience
            )["sub"]
        except jwt.ExpiredSignatureError:
            raise BadTokenError("The token has expired.") from None
        except jwt.InvalidAudienceError:
            raise BadTokenError("The token's 'aud' is not this collector's audience.") from None
        except (jwt.PyJWTError, ArithmeticError, RecursionError, TypeError, ValueError):
            sender = None
        if not (isinstance(sender, str) and sender):
            raise BadTokenError("The token is not signed with this collector's key, or lacks a valid claim.")
        return sender


def _secret(path: File) -> bytes:
    secret = re.sub(rb"\r?\n\Z", b"", _read(path))
    if len(secret) < _LEAST_SECRET_BYTES:
        raise InputError(
            f"the secret in {path} has {len(secret)} bytes, so tokens could be forged; give at least "
            f"{_LEAST_SECRET_BYTES} random ones, as 'openssl rand -hex 32' makes"
        )
    try:
        jwt.get_algorithm_by_name("HS256").prepare_key(secret)
    except jwt.InvalidKeyError:
        raise InputError(f"{path} holds a key and no shared secret; give it as `public_key`") from None
    return secret


def _public_key(path: File) -> tuple[Any, list[str]]:
    text = _read(path)
    try:
        key = load_pem_public_key(text)
    except (UnsupportedAlgorithm, ValueError):
        key = None
    if isinstance(key, rsa.RSAPublicKey) and key.key_size >= _LEAST_RSA_BITS:
        return key, [f"{padding}{bits}" for padding in ("RS", "PS") for bits in (256, 384, 512)]
    if isinstance(key, ec.EllipticCurvePublicKey) and key.curve.name in _BY_CURVE:
        return key, [_BY_CURVE[key.curve.name]]
    if isinstance(key, ed25519.Ed25519PublicKey):
        return key, ["EdDSA"]
    raise InputError(
        f"{path} holds no usable public key; give one in PEM form: RSA of {_LEAST_RSA_BITS} bits or more, "
        "P-256, P-384, P-521 or Ed25519"
    )


def _read(path: File) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
