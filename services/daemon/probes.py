"""The routes for machines. The probes need no token, so they name kinds of trouble and give no details."""

from collections.abc import Callable, Collection

from fastapi import Depends, FastAPI, Response
from fastapi.responses import JSONResponse

from ..metrics import CONTENT_TYPE, Metrics

Faults = Callable[[], Collection[str]]


def add_probes(app: FastAPI, metrics: Metrics, unhealthy: Faults, unready: Faults) -> None:
    """Add the routes `/metrics`, `/healthz` and `/readyz` to an app from `create_app`."""

    @app.get("/metrics", dependencies=[Depends(app.state.access.check_metrics)], include_in_schema=False)
    def exposition() -> Response:
        return Response(metrics.exposition(), media_type=CONTENT_TYPE)

    # These two are async so that they answer even when slow pages have taken every worker thread.

    @app.api_route("/healthz", methods=["GET", "HEAD"], include_in_schema=False)
    async def healthz() -> Response:
        return _verdict(unhealthy())

    @app.api_route("/readyz", methods=["GET", "HEAD"], include_in_schema=False)
    async def readyz() -> Response:
        return _verdict(unready())


def _verdict(faults: Collection[str]) -> Response:
    return JSONResponse({"ok": not faults, "problems": sorted(faults)}, 503 if faults else 200)
