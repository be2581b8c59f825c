"""Writing that is whole or absent, and reading that names damage."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, Self

import polars as pl
from pydantic import BaseModel, ConfigDict, ValidationError

from pipeline.errors import StoreError

_SEAL = b',\n  "checksum": "'


class Damage(StoreError):
    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return (
            f"The store is damaged: {self.fault}. Restore it from a backup; "
            "`semsettle verify` lists all damage."
        )


class Record(BaseModel):
    """A JSON file that ends with the checksum of what comes before."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    def sealed(self) -> bytes:
        return _sealed(self.model_dump_json(indent=2).encode().removesuffix(b"\n}"))

    def write(self, path: Path) -> None:
        with replacing(path) as temporary:
            temporary.write_bytes(self.sealed())

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            raise missing(path) from None
        if content != _sealed(content.rpartition(_SEAL)[0]):
            raise damaged(path)
        try:
            return cls.model_validate_json(content)
        except ValidationError:
            raise damaged(path) from None


def _sealed(body: bytes) -> bytes:
    return body + _SEAL + hashlib.sha256(body).hexdigest().encode() + b'"\n}\n'


def missing(path: Path) -> Damage:
    return Damage(f"{path} is missing")


def damaged(path: Path) -> Damage:
    return Damage(f"{path} does not match its checksum")


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def verified(path: Path, sha256: str) -> Path:
    """The path, if the file is as it was written. A flipped bit in Parquet can read as another number."""
    try:
        found = checksum_once(path)
    except FileNotFoundError:
        raise missing(path) from None
    if found != sha256:
        raise damaged(path)
    return path


def checksum_once(path: Path) -> str:
    """Give a file's checksum, which is remembered for as long as the file does not change."""
    status = path.stat()
    return _checksum_as_of(path, status.st_ctime_ns, status.st_size)


@lru_cache(maxsize=16_384)
def _checksum_as_of(path: Path, changed: int, size: int) -> str:
    return checksum(path)


def encode_parquet(frame: pl.DataFrame, file: BinaryIO) -> None:
    frame.write_parquet(file, compression="zstd", compression_level=1, row_group_size=131_072)


def write_parquet(frame: pl.DataFrame, path: Path) -> None:
    # Through a Python file, so that a full disk is an OSError.
    with path.open("wb") as file:
        try:
            encode_parquet(frame, file)
        except pl.exceptions.ComputeError as error:
            raise OSError(f"{path} could not be written: {error}") from error


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        sync(temporary)
        temporary.replace(path)
        sync(path.parent)
    finally:
        temporary.unlink(missing_ok=True)


def link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)
