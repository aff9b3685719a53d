"""Stops `make install` at once, with what is missing, where it could not succeed.

Any Python 3 can run this.
"""

import ctypes
import importlib.util
import platform
import sys

PYTHONS = ((3, 11), (3, 14))
PLATFORMS = {("Linux", "x86_64"), ("Linux", "aarch64"), ("Darwin", "arm64")}
GLIBC = (2, 28)


def missing():
    system, machine = platform.system(), platform.machine()
    if not PYTHONS[0] <= sys.version_info[:2] <= PYTHONS[1]:
        yield (
            "Python 3.11 to 3.14; this is " + platform.python_version() + ". "
            "Name another with `make demo PYTHON=python3.13`."
        )
    if (system, machine) not in PLATFORMS:
        yield (
            "Linux on x86-64 or arm64, or macOS on Apple silicon; this is "
            + system + " on " + machine + ". Use Docker, or WSL on Windows."
        )  # fmt: skip
    elif system == "Linux":
        library, version = platform.libc_ver()
        if library != "glibc" or tuple(map(int, version.split(".")[:2])) < GLIBC:
            yield "glibc 2.28 or later, which Alpine and older systems lack. Use Docker."
        try:
            ctypes.CDLL("libexpat.so.1")
        except OSError:
            yield "the expat library: apt-get install libexpat1."
    if importlib.util.find_spec("ensurepip") is None:
        yield "Python's venv module: apt-get install python3-venv."


if __name__ == "__main__":
    sys.exit("\n".join("Sightplan needs " + what for what in missing()) or 0)
