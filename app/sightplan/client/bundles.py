"""A local file as one upload, with the side files that it is read with."""

from __future__ import annotations

import glob
import hashlib
import shutil
import zipfile
from pathlib import Path

from sightplan.core.workspace import LocalWorkspace, companions


def bundled(path: Path, folder: Path) -> tuple[Path, str]:
    """The file, or a zip of it in `folder`; and a key that only its name and content decide."""
    found = LocalWorkspace().file(str(path), "")
    key = hashlib.sha256(f"{found.digest}{path.name}".encode(errors="replace")).hexdigest()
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
