"""The HJ 212 listener."""

import asyncio
import logging
import socket
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime

import hj212
from fluewatch.ingest.admission import Refusal, admit
from fluewatch.ingest.batcher import Batcher
from fluewatch.ingest.clock_setting import ASKS_FOR_THE_TIME, set_clock_request
from fluewatch.ingest.directory import StationDirectory

log = logging.getLogger(__name__)

_READ_BYTES = 32_768
_QUIET_S = 0.3  # after this pause, a frame that lacks only its tail is taken as whole
_MOST_CAUSES_A_CONNECTION = 20
_SHUTDOWN_S = 5


@asynccontextmanager
async def listen(
    listener: socket.socket, directory: StationDirectory, batcher: Batcher
) -> AsyncIterator[None]:
    """On leaving, frames that were already read get a few seconds to be stored."""
    connections: dict[asyncio.Task[None], _Connection] = {}

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = _Connection(reader, writer, directory, batcher)
        task = asyncio.create_task(connection.serve())
        connections[task] = connection
        task.add_done_callback(connections.pop)

    # Inherited by each connection. A mobile link often dies without a word.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    server = await asyncio.start_server(accept, sock=listener, backlog=4096)
    try:
        yield
    finally:
        server.close()
        for connection in connections.values():
            connection.stop_reading()
        if connections:
            _, stuck = await asyncio.wait(connections, timeout=_SHUTDOWN_S)
            for task in stuck:
                task.cancel()


class _Connection:
    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        directory: StationDirectory,
        batcher: Batcher,
    ) -> None:
        self._reader = reader
        self._writer = writer
        self._directory = directory
        self._batcher = batcher
        self._decoder = hj212.StreamDecoder()
        self._peer = (writer.get_extra_info("peername") or ["an unknown address"])[0]
        self._refusals: Counter[str] = Counter()

    def stop_reading(self) -> None:
        self._writer.close()  # reads end once what has arrived is used up

    async def serve(self) -> None:
        try:
            while data := await self._read():
                await self._handle(self._decoder.feed(data))
            await self._handle(self._decoder.close())
        except Exception:
            log.exception("the connection from %s failed", self._peer)
        finally:
            self._writer.close()
            self._log_summary()

    async def _read(self) -> bytes:
        """Empty at the end of the stream, however it ended."""
        try:
            if self._decoder.buffered_bytes:
                with suppress(TimeoutError):
                    return await asyncio.wait_for(self._reader.read(_READ_BYTES), _QUIET_S)
                await self._handle(self._decoder.quiet())
            return await self._reader.read(_READ_BYTES)
        except OSError:
            return b""

    async def _handle(self, events: list[hj212.Frame | hj212.FrameError]) -> None:
        now = datetime.now(UTC)
        admitted = []
        for event in events:
            if isinstance(event, hj212.FrameError):
                self._refuse(event.kind, str(event))
                continue
            try:
                new_frame = admit(event, self._directory.by_mn, now)
            except Refusal as refusal:
                self._refuse(str(refusal), str(refusal))
                continue
            admitted.append((event, self._batcher.submit(new_frame) if new_frame else None))

        replies = []
        for frame, stored in admitted:
            if (stored is None or await stored) and frame.wants_reply:
                replies.append(hj212.encode_reply(frame))
            if frame.cn == ASKS_FOR_THE_TIME:
                replies.append(self._tell_the_time(frame))
        if replies and not self._writer.is_closing():
            self._writer.write(b"".join(replies))
            with suppress(OSError):
                await self._writer.drain()
        await asyncio.sleep(0)  # a station that floods must let the others in

    def _tell_the_time(self, asking: hj212.Frame) -> bytes:
        """Timed now and not on arrival, since the frames before it may have waited for a commit."""
        try:
            station = self._directory.by_mn[asking.mn or ""]
            return set_clock_request(asking, station, datetime.now(UTC))
        except ValueError as error:
            self._refuse("bad 1013", f"cannot answer the 1013 of MN {asking.mn!r}: {error}")
            return b""

    def _refuse(self, cause: str, message: str) -> None:
        """Each cause is logged at its 1st, 10th, 100th ... frame, so none can flood the log."""
        if cause not in self._refusals and len(self._refusals) >= _MOST_CAUSES_A_CONNECTION:
            cause = "other causes"
        self._refusals[cause] += 1
        count = self._refusals[cause]
        if str(count).rstrip("0") == "1":
            repeats = f" ({count} times)" if count > 1 else ""
            log.warning("refused a frame from %s: %s%s", self._peer, message, repeats)

    def _log_summary(self) -> None:
        if self._refusals.total() > 1 or self._decoder.skipped_bytes > 2:
            log.warning(
                "%s left after %d refused frames and %d bytes that were no frame",
                self._peer, self._refusals.total(), self._decoder.skipped_bytes,
            )  # fmt: skip
