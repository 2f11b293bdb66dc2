"""The port for Prometheus and a load balancer's checks. It asks for no token."""

from collections.abc import Awaitable, Callable

from aiohttp import hdrs, web


def monitor_app(
    scrape: Callable[[], Awaitable[bytes]], why_not_ready: Callable[[], str | None]
) -> web.Application:
    async def metrics(_request: web.Request) -> web.Response:
        headers = {hdrs.CONTENT_TYPE: "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=await scrape(), headers=headers)

    async def ready(_request: web.Request) -> web.Response:
        """The database is not asked: an ingest node must keep its stations while that is down."""
        cause = why_not_ready()
        return web.Response(text=f"{cause or 'ready'}\n", status=503 if cause else 200)

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), web.get("/ready", ready)])
    return app
