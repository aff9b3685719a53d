"""Receiving a file, raw or multipart, without holding it in memory."""

from __future__ import annotations

import hashlib
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from sightplan.api.dependencies import check_size
from sightplan.core.errors import InvalidInput
from sightplan.core.limits import Limits

_NAME_BYTES = 200


class Upload(NamedTuple):
    filename: str
    digest: str
    content: IO[bytes]


@asynccontextmanager
async def received(request: Request, filename: str | None, limits: Limits) -> AsyncIterator[Upload]:
    """Spooled to a temporary file first, so that a slow client holds no database connection."""
    check_size(request.headers.get("content-length", ""), limits, "max_upload_bytes")

    async def chunks() -> AsyncIterator[bytes]:
        size = 0
        async for chunk in request.stream():
            size += len(chunk)
            check_size(size, limits, "max_upload_bytes")
            yield chunk

    multipart = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
    file = await (_from_form(request, chunks()) if multipart else _from_body(chunks()))
    try:
        if not file.size:
            raise InvalidInput.in_request("", "The file is empty. Send its bytes as the body.")
        await file.seek(0)
        digest = await run_in_threadpool(hashlib.file_digest, file.file, "sha256")  # type: ignore[arg-type]
        yield Upload(_plain_name(filename or file.filename or ""), digest.hexdigest(), file.file)
    finally:
        await file.close()


async def _from_body(chunks: AsyncIterator[bytes]) -> UploadFile:
    file = UploadFile(SpooledTemporaryFile(2**20), size=0)  # type: ignore[arg-type] # noqa: SIM115
    try:
        async for chunk in chunks:
            await file.write(chunk)
    except BaseException:
        await file.close()
        raise
    return file


async def _from_form(request: Request, chunks: AsyncIterator[bytes]) -> UploadFile:
    try:
        form = await MultiPartParser(request.headers, chunks, max_files=1, max_fields=20).parse()  # type: ignore[arg-type]
    except (MultiPartException, ValueError) as error:
        message = f"The form cannot be read: {error} Send one file; zip a Shapefile's parts."
        raise InvalidInput.in_request("", message) from None
    for _, part in form.multi_items():
        if isinstance(part, UploadFile):
            return part
    raise InvalidInput.in_request("", "The form holds no file.")


def _plain_name(given: str) -> str:
    """A name that is safe as the last part of a path, with its ending kept."""
    name = re.sub(r"[\x00-\x1f\x7f]", "", re.split(r"[/\\]", given)[-1]).strip()
    name = name.encode(errors="ignore")[-_NAME_BYTES:].decode(errors="ignore")
    return name if name.strip(".") else "upload"
