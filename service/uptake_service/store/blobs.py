"""Immutable blobs in a folder. A key is a path such as "networks/3f9a/network", never made from a user's text."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from uptake_service.refusals import Refusal, disk_full

Writer = Callable[[BinaryIO], object]
RESERVE = 16 << 20  # Bytes that blobs leave free, so that Redis can still record a deletion.


class Blobs:
    holds_copies = False  # Whether the folder only mirrors some of what is kept elsewhere.

    def __init__(self, root: Path, *, durable: bool = True) -> None:
        self.root = root
        self.durable = durable

    def put(self, key: str, write: Writer) -> None:
        """The blob appears whole or not at all, and is on the disk by the time this returns."""
        self.put_local(key, write, durable=self.durable)

    def put_local(self, key: str, write: Writer, *, durable: bool) -> None:
        path = self.root / key
        partial = path.with_name(f"{uuid.uuid4().hex}.partial")
        missing = [folder for folder in path.parents if not folder.exists()]
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                write(file)
                file.flush()
                if durable:
                    os.fsync(file.fileno())
            if self.is_full():
                raise disk_full()
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        if durable:
            for entry in (path, *missing):
                _sync_folder(entry.parent)

    def is_full(self) -> bool:
        return shutil.disk_usage(self.root if self.root.exists() else self.root.parent).free < RESERVE

    def path(self, key: str) -> Path:
        """A local file with the blob's content."""
        path = self.root / key
        if not path.exists():
            raise missing_blob(key)
        return path

    def keys(self, folder: str = "") -> Iterator[str]:
        return self.local_keys(folder)

    def local_keys(self, folder: str = "") -> Iterator[str]:
        for parent, _, files in os.walk(self.root / folder):
            yield from ((Path(parent) / file).relative_to(self.root).as_posix() for file in files)

    def delete(self, key: str) -> None:
        self.delete_local(key)

    def delete_local(self, key: str) -> None:
        (self.root / key).unlink(missing_ok=True)

    def delete_folder(self, folder: str) -> None:
        self.delete_local_folder(folder)

    def delete_local_folder(self, folder: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self.root / folder)


def missing_blob(key: str) -> Refusal:
    return Refusal("DATA_LOSS", "MISSING_BLOB", f"the blob {key} is missing from the store")


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
