"""The models of a request with every blank filled in, as the manual has them."""

import math

from tests.camera_plan import oracle

_COLUMNS = "id", "price", "pixels", "field_of_view", "vertical_field_of_view", "watts", "bitrate"
_ZOOM = "narrowest_field_of_view"
GENERIC = [
    dict(zip(_COLUMNS, row, strict=True)) | more
    for *row, more in (
        ("dome-4mp", 450, 2688, 103, 56, 7, 4, {"ir_range": 30}),
        ("zoom-8mp", 950, 3840, 105, 57, 13, 8, {_ZOOM: 45, "range": 150, "ir_range": 50}),
        ("plate-4mp", 1500, 2688, 42, 24, 17, 6, {_ZOOM: 15, "range": 150, "ir_range": 80}),
        ("all-round-20mp", 2400, 10368, 360, 70, 25, 20, {"ir_range": 30}),
        ("four-head-16mp", 2200, 2688, 103, 56, 25, 16, {"ir_range": 30, "heads": 4}),
        ("ptz-4mp", 3400, 2560, 60, 34, 30, 6, {_ZOOM: 6, "range": 150, "ir_range": 80}),
    )
]
GENERIC[2]["reads_plates"] = GENERIC[5]["ptz"] = True
_USUAL = {"range": 10_000, "ir_range": 0, "heads": 1, "reads_plates": False, "ptz": False}


def models_of(request):
    return [_filled(model) for model in request.get("models", GENERIC)]


def _filled(given):
    model = _USUAL | {"projection": "equidistant"} | given
    if "focal_length" in given:
        span = model.pop("sensor_width") / (shortest := model.pop("focal_length"))
        model["projection"] = "rectilinear"
        model["field_of_view"] = math.degrees(2 * math.atan(span / 2))
        model["zoom"] = model.pop("longest_focal_length", shortest) / shortest
    widest, zoom = model["field_of_view"], model.pop("zoom", 1)
    narrowest = oracle.angle_of(model, oracle.width(model, widest) / zoom) if zoom > 1 else widest
    usual = {_ZOOM: narrowest, "vertical_field_of_view": min(90, widest * 9 / 16)}
    return usual | {"presets": 8 if model["ptz"] else None} | model


def is_usable(model, errors):
    """No lens is used that is narrower or lower than twice the tolerance."""
    sizes = oracle.angles(model)
    return not errors or all(size > 2 * error for size, error in zip(sizes, errors, strict=True))


def narrowest(model, errors, spare=0.0):
    """The angle at which it sees furthest, with its picture `spare` degrees over the tolerance."""
    least = model[_ZOOM]
    if errors:
        wide, tall = (oracle.width(model, angle) for angle in oracle.angles(model))
        for_tilt = oracle.angle_of(model, oracle.width(model, 2 * errors[1] + spare) * wide / tall)
        least = max(least, 2 * errors[0] + spare, for_tilt)
    return min(least, model["field_of_view"])


def best_detail(model, length, errors=None, spare=0.0):
    return model["pixels"] / (oracle.width(model, narrowest(model, errors, spare)) * length)
