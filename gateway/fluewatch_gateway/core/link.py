"""One connection to a platform: a frame goes out, and its 9014 comes back."""

import asyncio

import hj212

from .config import Platform

_READ_BYTES = 512
_QUIET_S = 0.3  # after this pause, a reply that lacks only its tail is taken as whole


class Link:
    """Every failure is an OSError, after which the link is closed and may be used again."""

    def __init__(self, platform: Platform) -> None:
        self.resent_frames = 0
        self._platform = platform
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None
        self._decoder = hj212.StreamDecoder()

    async def deliver(self, frame: bytes, qn: str) -> None:
        """Returns once the frame is acknowledged. A retry keeps its QN, so a late reply counts."""
        try:
            if self._streams is None:
                # TCP's own deadline ends this wait. Cancelling it would leak MicroPython's socket.
                platform = self._platform
                self._streams = await asyncio.open_connection(platform.host, platform.port)
                self._decoder = hj212.StreamDecoder()
            for attempt in range(1 + self._platform.retries):
                self.resent_frames += attempt > 0
                try:
                    exchange = self._exchange(self._streams[0], self._streams[1], frame, qn)
                    return await asyncio.wait_for(exchange, self._platform.timeout_s)
                except asyncio.TimeoutError:
                    pass
            raise OSError("no acknowledgement came; are the MN and the password registered?")
        except OSError:
            await self.close()
            raise

    async def close(self) -> None:
        if self._streams:
            writer, self._streams = self._streams[1], None
            if hasattr(writer, "transport"):
                writer.transport.abort()  # CPython would wait to flush into a dead link
            try:
                await writer.wait_closed()  # on MicroPython, this is what closes it
            except OSError:
                pass

    async def _exchange(
        self, reader: "asyncio.StreamReader", writer: "asyncio.StreamWriter", frame: bytes, qn: str
    ) -> None:
        writer.write(frame)
        await writer.drain()
        while True:
            for event in await self._receive(reader):
                if isinstance(event, hj212.Frame) and event.cn == "9014" and event.qn == qn:
                    return

    async def _receive(
        self, reader: "asyncio.StreamReader"
    ) -> "list[hj212.Frame | hj212.FrameError]":
        reading = reader.read(_READ_BYTES)
        try:
            data = await (
                asyncio.wait_for(reading, _QUIET_S) if self._decoder.buffered_bytes else reading
            )
        except asyncio.TimeoutError:
            return self._decoder.quiet()
        if not data:
            raise OSError("the platform closed the connection")
        return self._decoder.feed(data)
