"""The long run: `python -m tests.camera_plan.truth --count 20000`."""

import argparse
import json
import multiprocessing
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.camera_plan.truth.trial import request_for, try_seed

_SHOWN = 12


def run(seeds, processes):
    """Prints the first flags of each kind as they are raised, and at the end their counts."""
    flagged, notes, start = defaultdict(dict), Counter(), time.monotonic()
    spawning = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(processes, spawning) as pool:
        trials = (pool.map if processes > 1 else map)(partial(try_seed, folder=folder), seeds)
        for done, (seed, (flags, noted)) in enumerate(zip(seeds, trials, strict=True), 1):
            notes.update(noted)
            for kind, words in flags:
                if seed not in flagged[kind] and len(flagged[kind]) < _SHOWN:
                    print(f"seed {seed}: {kind}: {words}", flush=True)
                flagged[kind][seed] = words
            if done % 1000 == 0:
                print(f"{done:,} requests in {time.monotonic() - start:.0f} s", flush=True)
    counts = ", ".join(f"{count:,} {note}" for note, count in sorted(notes.items()))
    print(f"\n{len(seeds):,} requests: {counts}. {len(set().union(*flagged.values())):,} flagged.")
    for kind, found in sorted(flagged.items(), key=lambda item: -len(item[1])):
        print(f"{len(found):6,}  {kind}: seeds", *list(found)[:_SHOWN])
    return bool(flagged)


def main():
    parser = argparse.ArgumentParser(description="Hold camera-plan to an independent oracle.")
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--show", type=int, metavar="SEED", help="print its request, and its flags")
    options = parser.parse_args()
    if options.show is None:
        return run(range(options.first, options.first + options.count), options.processes)
    # The request may name files, so the folder stays.
    folder = tempfile.mkdtemp(prefix="sightplan-truth-")
    print(json.dumps({"inputs": request_for(options.show, folder)[0]}))
    flags, _ = try_seed(options.show, folder)
    for kind, words in flags:
        print(f"{kind}: {words}", file=sys.stderr)
    return bool(flags)


if __name__ == "__main__":
    sys.exit(main())
