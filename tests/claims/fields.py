"""What the oracles share. An oracle module has `request(random)` and `check(inputs, results)`.

`check` works out every output field from the request and the plan alone, by the plainest method
there is, and imports nothing of the product but `sightplan.solve`.
"""

import itertools
from datetime import datetime, timedelta

import pytest


def near(value, tolerance=1e-9):
    return pytest.approx(value, rel=tolerance, abs=tolerance * 1e-3)


def same(found, tolerance=1e-9, **expected):
    """The fields of `found` that are named have these values."""
    for name, value in expected.items():
        inexact = isinstance(value, float)
        assert found[name] == (near(value, tolerance) if inexact else value), name


def features(layer):
    """Each feature's properties, with its coordinates as `at`."""
    same(layer, type="FeatureCollection", georeferenced=False)
    for feature in layer["features"]:
        assert feature.get("id") == feature["properties"].get("id", feature.get("id"))
    return [
        feature["properties"] | {"at": (feature["geometry"] or {}).get("coordinates")}
        for feature in layer["features"]
    ]


def by_id(layer):
    rows = features(layer)
    assert len({row["id"] for row in rows}) == len(rows)
    return {row["id"]: row for row in rows}


def subsets(items, most=None):
    sizes = range((len(items) if most is None else most) + 1)
    return [set(chosen) for size in sizes for chosen in itertools.combinations(items, size)]


def pick(random, *options):
    return options[random.integers(len(options))]


def check_proof(summary, objective, optimum, tolerance=1e-7):
    """The plan, which is worth `objective`, is the best there is, and is said to be."""
    assert float(objective) == near(float(optimum), tolerance)
    same(summary, tolerance, objective=float(objective), bound=float(optimum), status="optimal")
    assert 0 <= summary["gap"] <= tolerance
    assert 0 <= summary["seconds"] < 600
    assert summary["method"].strip()


def check_warnings(summary, **due):
    """Each phrase, with spaces for underscores, is in a warning exactly if it is due."""
    for phrase, is_due in due.items():
        said = any(phrase.replace("_", " ") in warning for warning in summary["warnings"])
        assert said == bool(is_due), phrase


def slot_start(timetable, slot):
    time = datetime.fromisoformat(timetable["start"])
    time += timedelta(minutes=slot * timetable["slot_minutes"])
    return time.isoformat().replace("+00:00", "Z")


def check_draws(drawn, odds):
    """`drawn` looks like independent draws with these `odds`, singly and from slot to slot.

    The margins are six standard deviations, and a few draws more for rare outcomes.
    """
    assert {*drawn} <= odds.keys()
    pairs = list(zip(drawn[::2], drawn[1::2], strict=False))
    repeats = [one == other for one, other in pairs]
    tallies = [(drawn.count(outcome), len(drawn), odd) for outcome, odd in odds.items()]
    tallies.append((sum(repeats), len(pairs), sum(odd**2 for odd in odds.values())))
    for seen, trials, odd in tallies:
        assert abs(seen - trials * odd) <= 6 * (trials * abs(odd * (1 - odd))) ** 0.5 + 4
