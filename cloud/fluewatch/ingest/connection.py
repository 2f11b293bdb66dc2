"""One station's socket: its opening, and the flow of bytes. It has no task and no timer.

Reading stops while its frames wait to be stored or its replies wait to be read, and after each
full buffer. So whatever a station does, it holds a few kilobytes and takes only its turn.
"""

import asyncio
import time
from functools import partial
from typing import TYPE_CHECKING, cast

import hj212
from fluewatch.ingest import proxy_header
from fluewatch.ingest.reception import Lane, Reception

if TYPE_CHECKING:
    from fluewatch.ingest.server import Listener

_MOST_WAITING_FRAMES = 4  # above one, so that a live frame can pass its station's backlog
_MOST_UNREAD_REPLY_BYTES = 16_384
_OPENING_S = 60  # for the PROXY header, and again for the TLS handshake


class Connection(asyncio.BufferedProtocol):
    __slots__ = (
        *("_listener", "_transport", "_header", "_handshake", "_reception", "_decoder", "address"),
        *("waiting_frames", "active_s", "_most_wrong", "_holds", "_is_paused", "_cause", "_ended"),
        *("_early", "_has_stored"),
    )

    def __init__(self, listener: "Listener") -> None:
        self._listener = listener
        self._header: bytes | None = None  # while a PROXY header is being read
        self._handshake: asyncio.Task[None] | None = None
        self._early = b""  # came with the handshake's end, before its transport is known
        self._has_stored = False
        self._reception: Reception | None = None
        self._decoder = hj212.StreamDecoder(listener.directory.keys_of)
        self._most_wrong = listener.options.max_wrong_passwords
        self._holds = 0  # reasons not to read, besides frames that wait
        self._is_paused = False
        self._ended = False  # no more will be read
        self._cause: str | None = None
        self.address = ""
        self.waiting_frames = 0
        self.active_s = time.monotonic()  # when a whole frame last came

    @property
    def is_known(self) -> bool:
        """Whether a registered station has shown its password on it."""
        return bool(self._reception and self._reception.links)

    @property
    def owes_first_reply(self) -> bool:
        return self.waiting_frames > 0 and not self._has_stored

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        peer = transport.get_extra_info("peername")
        self.address = proxy_header.plain_address(peer[0].partition("%")[0]) if peer else ""
        if not peer or not self._listener.enter(self):
            self._transport.abort()
        elif self._listener.is_proxy(self.address):
            self._header = b""
        else:
            self._open()

    def get_buffer(self, _size_hint: int) -> memoryview:
        buffer = self._listener.buffer
        if self._header is None:
            return buffer
        return buffer[: proxy_header.missing_bytes(self._header)]  # a TLS handshake may follow

    def buffer_updated(self, size: int) -> None:
        listener = self._listener
        data = bytes(listener.buffer[:size])
        if self._header is not None:
            self._read_header(self._header + data)
            return
        if self._handshake:
            self._early += data
            return
        self._feed(data)
        if size == len(listener.buffer) and not self._is_paused:
            self._hold()
            listener.loop.call_soon(self._release)

    def eof_received(self) -> bool:
        """A station that has said all it had still gets its replies."""
        self._end("closed")
        return self._listener.tls is None

    def pause_writing(self) -> None:
        self._hold()

    def resume_writing(self) -> None:
        self._release()

    def connection_lost(self, error: Exception | None) -> None:
        cause = self._cause or ("lost" if isinstance(error, TimeoutError) else "reset")
        self._end(cause)
        self._listener.leave(self)
        if reception := self._reception:
            self._reception = None
            reception.close(cause, self._decoder.skipped_bytes)

    def on_quiet(self) -> None:
        """After a pause, a frame that lacks only its tail is taken as whole."""
        if self._is_paused:  # the pause is ours
            self._listener.unfinished[self] = time.monotonic()
        elif not self._ended:
            self._take(self._decoder.quiet())

    def retry_activation(self) -> None:
        """Its device may have been given an MN since it asked."""
        if self._reception and (asking := self._reception.take_activation()):
            self._take([asking])

    def is_overdue(self, now_s: float) -> bool:
        limit_s = self._listener.options.idle_s
        if self._header is not None:
            limit_s = min(limit_s, _OPENING_S)
        return now_s - self.active_s > limit_s and not self.waiting_frames

    def finish(self, cause: str) -> None:
        """Hangs up once what it has sent is stored and answered."""
        self._hold()
        self._end(cause)

    def abort(self, cause: str) -> None:
        self._cause = self._cause or cause
        if self._handshake:
            self._handshake.cancel()
        self._transport.abort()

    def _read_header(self, header: bytes) -> None:
        try:
            if proxy_header.missing_bytes(header):
                self._header = header
                return
            address = proxy_header.source_address(header)
        except ValueError as error:
            self._listener.turn_away(
                self.address, "bad-proxy-header", f"the proxy was refused: {error}"
            )
            self._transport.abort()
            return
        self._header = None
        self.address = address or self.address
        self._open()

    def _open(self) -> None:
        if not self._listener.admit(self):
            self._transport.abort()
        elif self._listener.tls:
            self._transport.pause_reading()
            self._handshake = asyncio.create_task(self._shake_hands())
        else:
            self._begin()

    async def _shake_hands(self) -> None:
        listener = self._listener
        assert listener.tls
        try:
            secured = await listener.loop.start_tls(
                self._transport, self, listener.tls, server_side=True,
                ssl_handshake_timeout=_OPENING_S, ssl_shutdown_timeout=5,
            )  # fmt: skip
        except (OSError, RuntimeError) as error:
            secured = None
            if reason := getattr(error, "reason", None):  # a health check just hangs up
                listener.turn_away(self.address, "tls", f"the TLS handshake failed: {reason}")
        except asyncio.CancelledError:
            secured = None
        self._handshake = None
        if secured is None:
            self._transport.abort()
            listener.leave(self)  # a failed handshake does not always tell its protocol
            return
        self._transport = secured
        self._begin()
        early, self._early = self._early, b""
        self._feed(early)
        if self not in listener.connections:
            self.connection_lost(None)
        elif self._cause:
            self._end(self._cause)

    def _begin(self) -> None:
        listener = self._listener
        if not self._transport.is_closing():
            self._transport.set_write_buffer_limits(_MOST_UNREAD_REPLY_BYTES)
        self._reception = Reception(listener, self)
        if delay_s := listener.guessing_delay_s(self.address):
            self._most_wrong = max(self._most_wrong // 10, 1)
            self._hold()
            listener.loop.call_later(delay_s, self._release)

    def _feed(self, data: bytes) -> None:
        self._take(self._decoder.feed(data))
        if self._decoder.buffered_bytes:
            self._listener.unfinished[self] = time.monotonic()

    def _take(self, events: list[hj212.Frame | hj212.FrameError]) -> None:
        reception = self._reception
        if not events or reception is None:
            return
        self.active_s = time.monotonic()
        wrong_before = reception.wrong_passwords
        for live, lane in reception.take(events, self._most_wrong).items():
            if lane.frames:
                # The sink keeps its own, smaller form of them while they wait.
                frames, lane.frames, lane.count = lane.frames, [], len(lane.frames)
                self.waiting_frames += lane.count
                self._listener.sink.store(frames, partial(self._stored, lane), live=live)
            else:
                self._stored(lane)
        if self.waiting_frames >= _MOST_WAITING_FRAMES:
            self._update_reading()
        if reception.activation:
            self._listener.unactivated.add(self)
        if wrong := reception.wrong_passwords - wrong_before:
            self._listener.count_wrong_passwords(self.address, wrong)
            if reception.wrong_passwords >= self._most_wrong:
                self.finish("wrong-passwords")

    def _stored(self, lane: Lane) -> None:
        self.waiting_frames -= lane.count
        self._has_stored = True
        if lane.replies:
            self.write(b"".join(lane.replies))
        logbook = self._listener.logbook
        for link in lane.recorded:
            link.last_record_at = link.last_heard
            logbook.recorded.add(link)
        for follow_up in lane.follow_ups:
            follow_up()
        if self._is_paused:
            self.active_s = time.monotonic()
            self._update_reading()
        if self._ended and not self.waiting_frames:
            self._transport.close()

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def _end(self, cause: str) -> None:
        self._cause = self._cause or cause
        if self._ended or self._handshake:
            return
        self._listener.unfinished.pop(self, None)
        self._take(self._decoder.close())
        self._ended = True
        if not self.waiting_frames:
            self._transport.close()

    def _hold(self) -> None:
        self._holds += 1
        self._update_reading()

    def _release(self) -> None:
        self._holds -= 1
        self._update_reading()

    def _update_reading(self) -> None:
        should_pause = self._holds > 0 or self.waiting_frames >= _MOST_WAITING_FRAMES
        if should_pause != self._is_paused and not (self._ended or self._transport.is_closing()):
            self._is_paused = should_pause
            (self._transport.pause_reading if should_pause else self._transport.resume_reading)()
