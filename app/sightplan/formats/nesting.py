"""How deeply JSON text is nested, found without parsing it."""

import numpy as np

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


def json_depth(data: bytes) -> int:
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    in_text = np.bitwise_xor.accumulate(marks == ord('"'))
    steps = np.where(np.isin(marks, list(b"[{")), np.int8(1), np.int8(-1))
    return int(np.cumsum(steps[~in_text & (marks != ord('"'))], dtype=np.int32).max(initial=0))
