"""Bearer tokens and their rights."""

import hashlib
import re
import tomllib
from contextvars import ContextVar
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from uptake_service.refusals import Refusal, SetupError

Right = Literal["read", "write", "people"]

SHORTEST_SECRET = 16


class Caller(Struct, frozen=True, forbid_unknown_fields=True):
    """An entry of the tokens file. It gives the secret itself, or its SHA-256."""

    name: str
    rights: frozenset[Right]
    secret: str = ""
    sha256: str = ""


class _TokensFile(Struct, forbid_unknown_fields=True):
    token: list[Caller]


ANYONE = Caller("anyone", frozenset(("read", "write", "people")))
caller: ContextVar[Caller] = ContextVar("caller")


class Tokens:
    def __init__(self, path: Path) -> None:
        try:
            entries = msgspec.convert(tomllib.loads(path.read_text()), _TokensFile).token
        except (ValueError, msgspec.ValidationError) as error:
            raise SetupError(f"{path}: {error}") from None
        self._by_digest: dict[str, Caller] = {}
        for entry in entries:
            is_sound = len(entry.secret) >= SHORTEST_SECRET or re.fullmatch(r"[0-9a-fA-F]{64}", entry.sha256)
            if not is_sound or (entry.secret and entry.sha256):
                problem = f"needs either a secret of {SHORTEST_SECRET} characters or more, or its sha256 in hexadecimal"
                raise SetupError(f"{path}: token {entry.name!r} {problem}")
            digest = entry.sha256.lower() or _digest(entry.secret)
            if digest in self._by_digest:
                raise SetupError(f"{path}: token {entry.name!r} has the secret of another")
            self._by_digest[digest] = Caller(entry.name, entry.rights)

    def identify(self, authorization: str) -> Caller:
        scheme, _, secret = authorization.partition(" ")
        # Looking up a digest takes a time that says nothing about the secret.
        found = self._by_digest.get(_digest(secret.strip())) if scheme.lower() == "bearer" and secret.strip() else None
        if found is None:
            problem = "the bearer token is not known" if authorization else "the call needs a bearer token"
            raise Refusal("UNAUTHENTICATED", "BAD_TOKEN", problem)
        return found


def require(right: Right) -> None:
    if right not in caller.get().rights:
        raise Refusal("PERMISSION_DENIED", "MISSING_RIGHT", f"the token lacks the right {right!r}")


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
