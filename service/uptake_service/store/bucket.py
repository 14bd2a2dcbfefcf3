"""Blobs in an S3-compatible bucket. The folder holds the copies that this machine has mapped or read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import boto3
from boto3.exceptions import Boto3Error
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from uptake_service.refusals import Refusal
from uptake_service.store.blobs import Blobs, Writer, missing_blob


class Bucket(Blobs):
    holds_copies = True

    def __init__(self, root: Path, bucket: str, prefix: str, endpoint: str | None) -> None:
        super().__init__(root)
        self._bucket, self._prefix = bucket, prefix
        config = Config(connect_timeout=5, retries={"mode": "standard"})
        self._s3 = boto3.session.Session().client("s3", endpoint_url=endpoint, config=config)

    def put(self, key: str, write: Writer) -> None:
        def write_and_upload(file: BinaryIO) -> None:
            write(file)
            file.flush()
            with _reaching(key):
                self._s3.upload_file(file.name, self._bucket, self._prefix + key)

        self.put_local(key, write_and_upload, durable=True)  # A copy cut short would be taken for the blob.

    def path(self, key: str) -> Path:
        if not (self.root / key).exists():
            with _reaching(key):
                self.put_local(
                    key, lambda file: self._s3.download_fileobj(self._bucket, self._prefix + key, file), durable=True
                )
        return self.root / key

    def keys(self, folder: str = "") -> Iterator[str]:
        prefix = f"{self._prefix}{folder}/" if folder else self._prefix
        with _reaching(folder):
            for page in self._s3.get_paginator("list_objects_v2").paginate(Bucket=self._bucket, Prefix=prefix):
                yield from (entry["Key"].removeprefix(self._prefix) for entry in page.get("Contents", ()))

    def delete(self, key: str) -> None:
        with _reaching(key):
            self._s3.delete_object(Bucket=self._bucket, Key=self._prefix + key)
        self.delete_local(key)

    def delete_folder(self, folder: str) -> None:
        for key in list(self.keys(folder)):
            self.delete(key)
        self.delete_local_folder(folder)


@contextmanager
def _reaching(key: str) -> Iterator[None]:
    try:
        yield
    except (Boto3Error, BotoCoreError, ClientError) as error:
        if isinstance(error, ClientError) and error.response["Error"]["Code"] in ("404", "NoSuchKey"):
            raise missing_blob(key) from None
        raise Refusal("UNAVAILABLE", "BUCKET_UNAVAILABLE", f"the bucket cannot be used: {error}") from None
