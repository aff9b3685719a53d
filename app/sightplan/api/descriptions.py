"""A process's inputs and outputs, as OGC API - Processes describes them."""

from __future__ import annotations

from typing import Any

from pydantic import BaseModel

from sightplan.core.process import SolveInputs

Schema = dict[str, Any]

_SAME_IN_BOTH = frozenset(
    "title description type format default enum pattern required multipleOf minimum maximum "  # noqa: SIM905
    "minLength maxLength minItems maxItems uniqueItems minProperties maxProperties".split()
)


def described_fields(model: type[BaseModel]) -> dict[str, Schema]:
    """Each field with a schema that stands alone; the options that all processes share go last.

    `schema` is in the dialect of OpenAPI 3.0, as the standard asks. `jsonSchema` says more.
    """
    schema = model.model_json_schema()

    def resolved(node: Any) -> Any:
        if isinstance(node, list):
            return [resolved(item) for item in node]
        if not isinstance(node, dict):
            return node
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]] | node
        if "discriminator" in node:
            node = node | {"discriminator": {"propertyName": node["discriminator"]["propertyName"]}}
        return {key: resolved(value) for key, value in node.items() if key != "$ref"}

    return {
        name: {
            "title": name.replace("_", " ").capitalize(),
            "description": field.get("description", ""),
            "minOccurs": int(name in schema.get("required", ())),
            "maxOccurs": 1,
            "schema": _older_dialect(resolved(field)),
            "jsonSchema": resolved(field),
        }
        for name, field in sorted(
            schema["properties"].items(), key=lambda item: item[0] in SolveInputs.model_fields
        )
    }


def _older_dialect(schema: Schema) -> Schema:
    """What OpenAPI 3.0 cannot say is left out, so the result accepts no less."""
    older = {key: value for key, value in schema.items() if key in _SAME_IN_BOTH}
    if "const" in schema:
        older["enum"] = [schema["const"]]
    if schema.get("examples"):
        older["example"] = schema["examples"][0]
    for limit, exclusive in (("minimum", "exclusiveMinimum"), ("maximum", "exclusiveMaximum")):
        if exclusive in schema:
            older |= {limit: schema[exclusive], exclusive: True}
    if "properties" in schema:
        older["properties"] = {
            n: _older_dialect(inner) for n, inner in schema["properties"].items()
        }
    if (rest := schema.get("additionalProperties")) is not None:
        older["additionalProperties"] = _older_dialect(rest) if isinstance(rest, dict) else rest
    if schema.get("type") == "array":
        older["items"] = _older_dialect(schema.get("items") or {})
    for union in schema.keys() & {"anyOf", "oneOf", "allOf"}:
        members = [_older_dialect(inner) for inner in schema[union] if inner.get("type") != "null"]
        if len(members) < len(schema[union]):
            members[0] = _or_null(members[0])
        older = members[0] | older if len(members) == 1 else older | {union: members}
    return older


def _or_null(schema: Schema) -> Schema:
    """`nullable` holds only beside a `type`, so a union passes it on to one of its members."""
    for union in schema.keys() & {"anyOf", "oneOf"}:
        return schema | {union: [_or_null(schema[union][0]), *schema[union][1:]]}
    listed = {"enum": [*schema["enum"], None]} if "enum" in schema else {}
    return schema | listed | {"nullable": True}
