"""A mail server and a web server on loopback, for what is pushed."""

import asyncio
import email
import email.policy
import json
from contextlib import asynccontextmanager
from typing import NamedTuple

from aiohttp import web
from aiosmtpd.smtp import SMTP
from yarl import URL


class Request(NamedTuple):
    url: URL
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def text(self):
        """Of a robot's message."""
        body = self.json
        return body["content"]["text"] if "msg_type" in body else body["text"]["content"]


class WebReceiver:
    """It gives each of `answers` once, and then says that all is well in every robot's words."""

    def __init__(self):
        self.requests, self.answers, self.url = [], [], None

    async def handle(self, request):
        self.requests.append(Request(request.url, request.headers, await request.read()))
        return self.answers.pop(0) if self.answers else web.json_response({"errcode": 0, "code": 0})


@asynccontextmanager
async def web_receiver():
    receiver, app = WebReceiver(), web.Application()
    app.router.add_route("*", "/{path:.*}", receiver.handle)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    receiver.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
    try:
        yield receiver
    finally:
        await runner.cleanup()


class MailReceiver:
    def __init__(self):
        self.mails, self.recipients, self.port = [], [], None

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address.startswith("gone@"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        self.recipients.append(envelope.rcpt_tos)
        return "250 OK"


@asynccontextmanager
async def mail_receiver(ssl=None, **options):
    receiver = MailReceiver()
    server = await asyncio.get_running_loop().create_server(
        lambda: SMTP(receiver, hostname="localhost", **options), "127.0.0.1", 0, ssl=ssl
    )
    receiver.port = server.sockets[0].getsockname()[1]
    try:
        yield receiver
    finally:
        server.close()
