"""The OpenAPI description, derived from the table of routes."""

import re
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import msgspec
from aiohttp import web

from monitor.service.http.routing import Route
from streams.api.common import Error
from streams.api.updates import Subscription, Update
from streams.vocabulary import NOTICE

Json = dict[str, Any]


def describe(routes: Sequence[Route]) -> Json:
    named = [
        hint for route in routes for key, hint in route.hints.items() if key in ("query", "body", "return")
    ]
    types = list(
        dict.fromkeys([Error, Subscription, Update, *(t for t in named if t is not web.StreamResponse)])
    )
    references, components = msgspec.json.schema_components(types, ref_template="#/components/schemas/{name}")
    schemas = dict(zip(types, references, strict=True))
    paths: dict[str, Json] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas, components)
    for route in routes:
        if "query" in route.hints:
            components.pop(route.hints["query"].__name__, None)
    return {
        "openapi": "3.1.0",
        "info": {"title": "fracmon", "version": version("fracmon"), "description": NOTICE},
        "paths": paths,
        "security": [{}, {"token": []}],
        "components": {
            "schemas": components,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(route: Route, schemas: dict[Any, Json], components: Json) -> Json:
    hints = route.hints
    answer: Json = {"description": "Success"}
    if route.status == 200:
        answer["content"] = {route.media_type: {"schema": schemas.get(hints["return"], {})}}
    failure = {"description": "What is wrong", "content": {"application/json": {"schema": schemas[Error]}}}
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in re.findall(r"{(\w+)}", route.path)
    ]
    if "query" in hints:
        query = components[hints["query"].__name__]
        parameters += [
            {"name": name, "in": "query", "required": name in query["required"], "schema": schema}
            for name, schema in query["properties"].items()
        ]
    operation: Json = {
        "operationId": route.handler.__name__,
        "summary": route.handler.__doc__,
        "parameters": parameters,
        "responses": {str(route.status): answer, "default": failure},
    }
    if "body" in hints:
        operation["requestBody"] = {
            "required": True,
            "content": {"application/json": {"schema": schemas[hints["body"]]}},
        }
    return operation
