"""A plan's `presets` as ONVIF preset tours, in the form of a GetPresetToursResponse."""

from __future__ import annotations

from collections import Counter
from typing import Any

import polars as pl

from sightplan.core.outputs import Records
from sightplan.writers.kml import xml_text

_DEGREES = "http://www.onvif.org/ver10/tptz/PanTiltSpaces/SphericalPositionSpaceDegrees"
_LONGEST_NAME = 64
_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<!-- A stored tour repeats: whoever times one round knows when each place is unwatched.
     Pan 0 is north. Subtract the bearing that each device has at its own pan 0. -->
<tptz:GetPresetToursResponse xmlns:tptz="http://www.onvif.org/ver20/ptz/wsdl"
  xmlns:tt="http://www.onvif.org/ver10/schema" xmlns:plan="urn:sightplan:tours">"""


def to_onvif(presets: Records) -> bytes:
    tours: dict[tuple[str, int, str | None, int], list[str]] = {}
    rows = presets.rows if "tours" in presets.rows else _as_stops(presets.rows)
    for preset in rows.filter(pl.col("tours").list.len() > 0).iter_rows(named=True):
        for stop in preset["tours"]:
            key = preset["site"], preset["camera"], stop.get("period"), stop["tour"]
            tours.setdefault(key, []).append(_spot(preset, stop["stay_seconds"]))
    parts, in_turn = [_HEAD], Counter(key[:3] for key in tours)
    for token, ((site, camera, period, tour), spots) in enumerate(tours.items(), start=1):
        whose = {"site": site, "camera": camera, "period": period, "tour": tour}
        marks = "".join(f' plan:{k}="{xml_text(v)}"' for k, v in whose.items() if v is not None)
        name = f"/{str(camera)[:20]}/{period[:20] + '/' if period else ''}{tour}"
        is_one_of_several = in_turn[site, camera, period] > 1
        once = "<tt:RecurringTime>1</tt:RecurringTime>" if is_one_of_several else ""
        parts += [
            f'<tptz:PresetTour token="{token}"{marks}>',
            f"  <tt:Name>{xml_text(site[: _LONGEST_NAME - len(name)] + name)}</tt:Name>",
            "  <tt:Status><tt:State>Idle</tt:State></tt:Status>",
            "  <tt:AutoStart>false</tt:AutoStart>",
            f"  <tt:StartingCondition>{once}</tt:StartingCondition>",
            *spots,
            "</tptz:PresetTour>",
        ]
    return "\n".join([*parts, "</tptz:GetPresetToursResponse>\n"]).encode()


def _as_stops(presets: pl.DataFrame) -> pl.DataFrame:
    """A camera plan has one tour a camera."""
    stop = pl.struct("stay_seconds", tour=pl.lit(1))
    return presets.with_columns(
        site="mount", poi=pl.col("purpose").fill_null(""), tours=pl.concat_list(stop)
    )


def _spot(preset: dict[str, Any], seconds: int) -> str:
    """A device goes by the token. The position follows it, where the schema allows extensions."""
    pan = (preset["pan"] + 180) % 360 - 180
    wide = preset.get("field_of_view")
    zoom = "" if wide is None else f' plan:field_of_view="{wide:g}"'
    return (
        f'  <tt:TourSpot plan:poi="{xml_text(preset["poi"])}"{zoom}><tt:PresetDetail>'
        f"<tt:PresetToken>{preset['preset']}</tt:PresetToken><tt:PTZPosition>"
        f'<tt:PanTilt x="{pan:.2f}" y="{preset["tilt"]:.2f}" space="{_DEGREES}"/>'
        f"</tt:PTZPosition></tt:PresetDetail><tt:StayTime>PT{seconds}S</tt:StayTime></tt:TourSpot>"
    )
