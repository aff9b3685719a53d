"""Makes `sightplan_client` importable, though no index has it to depend on.

Our wheel carries a copy in this folder. At the top level, its files would be those of the client's
own wheel too, and uninstalling either would break the other. `sightplan.pth` puts the folder on the
path, after any client that was installed by itself. So there is only ever one `sightplan_client`.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

RELEASE = "0.1.0"

if find_spec("sightplan_client") is None:
    # Python reads no .pth file on PYTHONPATH, where `pip install --target` or a clone may be.
    _here = Path(__file__).parent
    _is_wheel = (_here / "sightplan_client").is_dir()
    sys.path.append(str(_here if _is_wheel else _here.parents[2] / "client"))

import sightplan_client  # noqa: E402

if sightplan_client.__version__ != RELEASE:
    raise ImportError(
        f"Sightplan {RELEASE} cannot use sightplan-client {sightplan_client.__version__}. It has "
        "a client of its own: run `pip uninstall sightplan-client`."
    )
