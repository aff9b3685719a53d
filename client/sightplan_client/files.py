"""A local file, with the side files that it is read with."""

from __future__ import annotations

import glob
import hashlib
import os
import shutil
import zipfile
from pathlib import Path

from sightplan_client.errors import InvalidInput


def companions(file: Path) -> list[Path]:
    """The files beside this one that it is read with."""
    endings = (".dbf", ".prj", ".cpg", ".tfw", ".tifw", ".wld")
    beside = [file.with_suffix(case(e)) for e in endings for case in (str.lower, str.upper)]
    return [path for path in (*beside, Path(f"{file}.aux.xml")) if path.is_file()]


def content_digest(file: Path, pointer: str = "") -> str:
    """Of the file and its companions. `pointer` is where in the inputs it is named."""
    try:
        with file.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256")
        for companion in companions(file):
            digest.update(companion.read_bytes())
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        advice = " Zip the folder, and give the zip." if os.path.isdir(file) else ""
        message = f"Cannot open {file}: {reason}.{advice}"
        raise InvalidInput.at(f"{pointer}/file", message) from None
    return digest.hexdigest()


def bundled(path: Path, folder: Path) -> tuple[Path, str]:
    """The file, or a zip of it in `folder`; and a key that only its name and content decide."""
    digest = content_digest(Path.cwd() / path)
    key = hashlib.sha256(f"{digest}{path.name}".encode(errors="replace")).hexdigest()
    if not (beside := companions(path)):
        return path, key
    bundle = folder / f"{path.name}.zip"
    with zipfile.ZipFile(bundle, "w") as archive:
        for member in (path, *beside, *path.parent.glob(glob.escape(path.stem) + ".[sS][hH][xX]")):
            # With no date, the same files make the same zip.
            with (
                member.open("rb") as source,
                archive.open(zipfile.ZipInfo(member.name), "w", force_zip64=True) as to,
            ):
                shutil.copyfileobj(source, to)
    return bundle, key
