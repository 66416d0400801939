"""Where a dataset's files are, given the lake's address and the dataset's name."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from pipeline.core.digest import checksum
from pipeline.core.errors import SettingsError
from pipeline.lake.local import LocalStore
from pipeline.lake.store import Store


def check_dataset_name(dataset: str) -> str:
    if not re.fullmatch(r"\w([\w. -]{0,62}\w)?", dataset):
        raise SettingsError(
            f"The dataset name {dataset!r} cannot name a folder. Use up to 64 letters, digits and "
            "underscores, with dots, dashes or spaces between them."
        )
    return dataset


def open_store(url: str, home: Path, dataset: str) -> Store:
    """`url` is a folder, `file://…` or `s3://bucket/prefix`."""
    check_dataset_name(dataset)
    scheme, is_url, rest = url.partition("://")
    if not is_url:
        return LocalStore(Path(url).expanduser().absolute() / dataset)
    if scheme == "file":
        return LocalStore(Path(unquote(urlsplit(url).path)) / dataset)
    # These messages leave the URL out, as it may hold a password.
    if scheme != "s3":
        raise SettingsError("The lake must be a folder or an s3://bucket/prefix URL.")
    bucket, _, prefix = rest.partition("/")
    if not bucket or ":" in bucket or "@" in rest or "?" in rest:
        raise SettingsError(
            "Write the lake as s3://bucket/prefix. Keys and endpoint go in AWS_ACCESS_KEY_ID, "
            "AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL."
        )
    try:
        from pipeline.lake.s3 import S3Store
    except ImportError as error:
        if error.name == "boto3":
            raise SettingsError("A lake on S3 needs the `s3` extra of pacing-backtest.") from error
        raise SettingsError(
            f"A lake on S3 needs boto3>=1.38.22, and the one installed is too old or incomplete: {error}"
        ) from error
    prefix = f"{prefix.strip('/')}/{dataset}/".lstrip("/")
    return S3Store(bucket, prefix, home / f"scratch-{checksum(f'{bucket}/{prefix}'.encode())[:12]}")
