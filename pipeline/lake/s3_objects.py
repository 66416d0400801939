"""Requests to S3 for the objects under one prefix. Each change can carry a condition on what it replaces."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import boto3
from boto3.exceptions import Boto3Error
from boto3.s3.transfer import TransferConfig
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from s3transfer.exceptions import S3DownloadFailedError  # type: ignore[import-untyped]

from pipeline.core.errors import LakeError
from pipeline.core.parallel import map_in_order

PART_BYTES = 32 * 2**20
"""A larger file travels in parts. Uploads and copies cut it alike, so that a move can keep its ETag."""

Condition = dict[str, str]

_MISSING = {"NoSuchKey", "404"}
_CHANGED = {"PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey"}


class ChangedError(LakeError):
    """The object was not as the request's condition said."""


def if_etag_is(etag: str | None) -> Condition:
    """The condition that an object is as it was seen. None stands for no object."""
    return {"IfMatch": etag} if etag else {"IfNoneMatch": "*"}


class Objects:
    def __init__(self, bucket: str, prefix: str) -> None:
        self._bucket = bucket
        self._prefix = prefix

    @cached_property
    def client(self) -> Any:
        config = Config(connect_timeout=10, retries={"mode": "standard", "max_attempts": 3})
        try:
            return boto3.session.Session().client("s3", config=config)
        except ValueError as error:
            raise LakeError(f"The S3 endpoint or region for {self.locate('')} is not valid.") from error

    def locate(self, name: str) -> str:
        return f"s3://{self._bucket}/{self._prefix}{name}"

    @contextmanager
    def _request(self, name: str, *, may_be_missing: bool = False) -> Iterator[dict[str, str]]:
        """Give the arguments that address an object, and turn S3's failures into messages."""
        try:
            yield {"Bucket": self._bucket, "Key": self._prefix + name}
        except (BotoCoreError, ClientError, Boto3Error, S3DownloadFailedError) as error:
            code = error.response["Error"].get("Code") if isinstance(error, ClientError) else None
            if may_be_missing and code in _MISSING:
                return
            if code in _CHANGED:
                raise ChangedError(f"{self.locate(name)} keeps changing. Run this again.") from error
            raise LakeError(f"Cannot reach {self.locate(name)}: {error}") from error

    def head(self, name: str) -> tuple[str | None, int]:
        """The object's ETag and size."""
        with self._request(name, may_be_missing=True) as address:
            found = self.client.head_object(**address)
            return found["ETag"], found["ContentLength"]
        return None, 0

    def get(self, name: str) -> tuple[str | None, bytes | None]:
        """The object's ETag and content."""
        with self._request(name, may_be_missing=True) as address:
            found = self.client.get_object(**address)
            return found["ETag"], found["Body"].read()
        return None, None

    def download(self, name: str, folder: Path) -> BinaryIO | None:
        """A copy that has no name on the disk, and so is gone once it is closed or the process ends."""
        folder.mkdir(parents=True, exist_ok=True)
        with self._request(name, may_be_missing=True) as address, ExitStack() as close_on_failure:
            copy = close_on_failure.enter_context(tempfile.TemporaryFile(dir=folder))
            config = TransferConfig(multipart_threshold=PART_BYTES, max_concurrency=4, max_io_queue=4)
            self.client.download_fileobj(**address, Fileobj=copy, Config=config)
            copy.seek(0)
            close_on_failure.pop_all()
            return copy
        return None

    def etags(self, folder: str) -> dict[str, str]:
        with self._request(f"{folder}/") as address:
            pages = self.client.get_paginator("list_objects_v2").paginate(
                Bucket=self._bucket, Prefix=address["Key"]
            )
            return {
                entry["Key"].removeprefix(self._prefix): entry["ETag"]
                for page in pages
                for entry in page.get("Contents", [])
            }

    def delete(self, name: str, condition: Condition) -> None:
        with self._request(name, may_be_missing=True) as address:
            self.client.delete_object(**address, **condition)

    def put(self, name: str, content: bytes | memoryview | Path, condition: Condition) -> str:
        size = content.stat().st_size if isinstance(content, Path) else len(content)

        def piece(span: range) -> bytes:
            if not isinstance(content, Path):
                return bytes(content[span.start : span.stop])
            with content.open("rb") as file:
                file.seek(span.start)
                return file.read(len(span))

        if size <= PART_BYTES:
            with self._request(name) as address:
                return str(self.client.put_object(**address, Body=piece(range(size)), **condition)["ETag"])
        return self._in_parts(
            name, size, condition, lambda part, span: self.client.upload_part(**part, Body=piece(span))
        )

    def copier(self, name: str, target: str) -> Callable[[Condition], str]:
        """A function that writes to `target` what `name` holds at this moment, or nothing at all."""
        etag, size = self.head(name)
        # Not CopyObject: a store that does not know its conditions may ignore them in silence.
        data = self.get(name)[1] if size <= PART_BYTES else None

        def copy_part(part: dict[str, Any], span: range) -> Any:
            return self.client.upload_part_copy(
                **part,
                CopySource={"Bucket": self._bucket, "Key": self._prefix + name},
                CopySourceIfMatch=etag,
                CopySourceRange=f"bytes={span[0]}-{span[-1]}",
            )["CopyPartResult"]

        def copy(condition: Condition) -> str:
            if size > PART_BYTES:
                return self._in_parts(target, size, condition, copy_part)
            if data is None:
                raise LakeError(f"{self.locate(name)} is missing.")
            return self.put(target, data, condition)

        return copy

    def _in_parts(
        self, name: str, size: int, condition: Condition, send: Callable[[dict[str, Any], range], Any]
    ) -> str:
        """boto3's own managed transfers take no condition on their target."""
        with self._request(name) as address:
            upload = address | {"UploadId": self.client.create_multipart_upload(**address)["UploadId"]}

            def send_part(start: int) -> dict[str, Any]:
                number = {"PartNumber": start // PART_BYTES + 1}
                return number | {"ETag": send(upload | number, range(size)[start:][:PART_BYTES])["ETag"]}

            try:
                parts = {"Parts": list(map_in_order(send_part, range(0, size, PART_BYTES)))}
                done = self.client.complete_multipart_upload(**upload, MultipartUpload=parts, **condition)
            except BaseException:
                with suppress(BotoCoreError, ClientError):
                    self.client.abort_multipart_upload(**upload)
                raise
            return str(done["ETag"])
