"""The program that `inspection` runs: prints a file's description, or else why there is none."""

import json
import os
import sys
from pathlib import Path

from sightplan.errors import InvalidInput
from sightplan.formats.references import ReadOptions
from sightplan.tables.describe import describe
from sightplan.workspace import InputFile


def _main(path: str, digest: str, options: str) -> int:
    os.nice(5)
    file = InputFile(Path(path).name, digest, lambda: Path(path))
    try:
        description = describe(file, ReadOptions.model_validate_json(options))
    except InvalidInput as error:
        sys.stdout.buffer.write(error.detail.encode())
        return 1
    json.dump(description, sys.stdout, allow_nan=False)
    return 0


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
