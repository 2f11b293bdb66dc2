"""The platform that the gateway on the bench sends to. It stores nothing but what it observes."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

import hj212
from fluewatch_sim.observations import Observations


class BenchPlatform:
    def __init__(
        self, seen: Observations, mn: str, password: str, now_s: Callable[[], float]
    ) -> None:
        self.link = "up"  # or "cut" or "dead"
        self.delay_s = 0.0
        self._seen = seen
        self._station = (mn, password)
        self._now_s = now_s
        self._writers: list[asyncio.StreamWriter] = []

    def send(self, frame: bytes) -> None:
        if self._writers and self.link == "up":
            self._writers[-1].write(frame)

    def hang_up(self) -> None:
        for writer in self._writers:
            writer.transport.abort()

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.append(writer)
        decoder, is_dead = hj212.StreamDecoder(), False
        with suppress(OSError):
            while self.link != "cut" and (data := await reader.read(4096)):
                is_dead = is_dead or self.link != "up"
                for frame in () if is_dead else decoder.feed(data) + decoder.quiet():
                    if isinstance(frame, hj212.Frame) and (frame.mn, frame.pw) == self._station:
                        await self._take(frame, writer)
        self._writers.remove(writer)
        writer.close()

    async def _take(self, frame: hj212.Frame, writer: asyncio.StreamWriter) -> None:
        self._seen.saw_upload(self._now_s(), frame)
        self._seen.saw_delivery(self._now_s(), frame)
        if frame.wants_reply:
            reply = hj212.encode_reply(frame)
            asyncio.get_running_loop().call_later(self.delay_s, _answer, writer, reply)


def _answer(writer: asyncio.StreamWriter, reply: bytes) -> None:
    if not writer.is_closing():
        writer.write(reply)
