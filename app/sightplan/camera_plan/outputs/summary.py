"""The figures of `summary`."""

from __future__ import annotations

from typing import Any

import numpy as np

from sightplan.camera_plan.costs import build_and_yearly, total_of
from sightplan.camera_plan.demand.coverage import street_lengths
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.outputs.gates import cordon_figures
from sightplan.camera_plan.outputs.incidents import incident_figures
from sightplan.camera_plan.outputs.streets import lengths_by_detail
from sightplan.camera_plan.score.plan import ScoredPlan
from sightplan.camera_plan.supply.given import IS_CAMERA
from sightplan.core.outputs import Layer
from sightplan.geo.crs import is_geographic

_UNREACHABLE_NAMED = 1000


def summary_of(
    request: Request, demand: Demand, plan: ScoredPlan, layers: dict[str, Layer]
) -> dict[str, Any]:
    cameras, coverage, bill = plan.cameras, plan.coverage, plan.bill
    ids = demand.overlay.targets["id"]
    unreachable = np.flatnonzero(~demand.targets_with(plan.reachable))
    served = np.flatnonzero(~demand.targets_with(~coverage.served))
    lengths, cost = street_lengths(demand), total_of(bill)
    whole = cameras.filter(IS_CAMERA)
    return plan.proof | {
        "scored": request.scores_only,
        "title": request.inputs.title,
        "assumed_heights": float(guessed.mean())
        if len(guessed := demand.place.survey.assumed)
        else 0.0,
        "crs": _town_crs(request, demand),
        "budget": request.inputs.own_budget,
        "covered_value": coverage.value,
        "covered_low": plan.covered_low,
        "assured_value": plan.assured.value,
        "masked_value": plan.overlooking.masked_value,
        "tolerance": {
            "azimuth": request.inputs.assured.azimuth,
            "tilt": request.inputs.assured.tilt,
        },
        **_of_tours(demand, plan),
        "total_value": float(demand.value.sum()),
        "reachable_value": float(demand.value[plan.reachable].sum()),
        "cost": cost,
        **build_and_yearly(bill),
        "years": request.inputs.years,
        "currency": request.inputs.currency,
        **_of_links(layers.get("links")),
        "before": plan.before.value,
        "before_low": plan.before_range[0],
        "before_high": plan.before_range[1],
        "street_length": float(lengths.sum()),
        "street_length_seen": float(lengths[coverage.served].sum()),
        "street_length_on_tour": float(lengths[coverage.on_tour].sum()),
        **lengths_by_detail(demand, plan),
        "targets": len(ids),
        "targets_served": len(served),
        "new_cameras": int((~whole["existing"]).sum()),
        "existing_cameras": int(whole["existing"].sum()),
        "turned_cameras": cameras.filter("turned")["unit"].n_unique(),
        "unknown_aims": cameras.drop_nulls("standing_tilt")["unit"].n_unique(),
        "touring_cameras": cameras["other_presets"].count(),
        "mounts": int((plan.mounts["cameras"] > 0).sum()),
        **{
            name: None if bill[name].null_count() else float(bill[name].sum())
            for name in ("watts", "bitrate", "storage_gb")
        },
        "phases": [
            {
                "phase": phase,
                "cost": total_of(bill, phase),
                **build_and_yearly(bill.filter(phase=phase)),
                "covered_value": coverage.among((cameras["phase"] <= phase).to_numpy()).value,
            }
            for phase in sorted(
                {*cameras["phase"], *range(1, len(request.inputs.phases) + 1)} - {0}
            )
        ],
        "unreachable": ids.gather(unreachable[:_UNREACHABLE_NAMED]).to_list(),
        "unreachable_count": len(unreachable),
        "turning_gain": plan.turning_gain,
        **_of_questions(demand, plan, layers),
    }


def _town_crs(request: Request, demand: Demand) -> str | None:
    frame = demand.place.survey.frame
    known = filter(None, (request.inputs.crs, frame.native, frame.crs))
    return frame.crs and next(crs for crs in known if not is_geographic(crs))


def _of_questions(demand: Demand, plan: ScoredPlan, layers: dict[str, Layer]) -> dict[str, Any]:
    figures: dict[str, Any] = {"incidents": None, "cordon": None}
    if demand.incidents and plan.forecast:
        figures["incidents"] = incident_figures(demand.incidents, plan.forecast)
    if demand.cordon and plan.gates is not None:
        figures["cordon"] = cordon_figures(demand.cordon, plan.gates, plan, layers["ways_past"])
    return figures


def _of_tours(demand: Demand, plan: ScoredPlan) -> dict[str, Any]:
    on_tour = plan.coverage.on_tour
    value = float(demand.value[on_tour].sum())
    in_view = float((plan.time_share * demand.value)[on_tour].sum())
    return {"on_tour_value": value, "on_tour_time_share": in_view / value if value else None}


def _of_links(links: Layer | None) -> dict[str, Any]:
    """Of links whose loss would cost the same, the longest is the likeliest to be cut."""
    if links is None or links.rows.is_empty():
        return {"cable_length": 0.0, "weakest_link": None}
    rows = links.rows
    is_worst = rows["lost_value"] >= rows["lost_value"].to_numpy().max() * (1 - 1e-9)
    weakest = rows.filter(is_worst).sort("length", descending=True, maintain_order=True)
    return {
        "cable_length": float(rows.filter(link="fibre")["length"].sum()),
        "weakest_link": weakest.select("id", "lost_value").row(0, named=True),
    }
