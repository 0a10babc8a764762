"""All of a monitor's routes."""

from typing import Any

from monitor.service.http import actions, alerts, documents, health, review, signals, streaming
from monitor.service.http.openapi import describe
from monitor.service.http.routing import Call, Routes

routes = Routes(
    route
    for part in (signals, actions, review, alerts, streaming, documents, health)
    for route in part.routes
)


@routes.add("GET", "openapi.json")
def openapi(call: Call) -> dict[str, Any]:
    """This description."""
    return describe(routes)
