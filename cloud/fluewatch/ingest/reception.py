"""What is done with each frame of one connection. Uploads are the hot path: keep them lean."""

import logging
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Protocol

import prometheus_client

from fluewatch.ingest import admission
from fluewatch.ingest.admission import Horizon, Refusal
from fluewatch.ingest.commanding import Commander
from fluewatch.ingest.directory import StationDirectory
from fluewatch.ingest.lanes import Lane, Lanes, queue
from fluewatch.ingest.link import Line, Link
from fluewatch.ingest.logbook import Logbook
from fluewatch.ingest.options import ListenerOptions
from fluewatch.ingest.routines import Offer, Routine, Routines, Upload, kind_of_upload
from fluewatch.store.frame_rows import row_of
from fluewatch.store.frames import REALTIME_COMMANDS
from fluewatch.store.rejections import Rejection
from fluewatch.store.stations import Station
from hj212 import Frame, FrameError, encode_reply
from hj212.encryption import opened
from hj212.fast.stencil import heading_of
from hj212.frame import header_text
from hj212.host import kind_of

log = logging.getLogger(__name__)

_REFUSED = prometheus_client.Counter("fluewatch_frames_refused", "Frames not taken in", ["cause"])
_SERIAL = "i23005-Info"
_MOST_CAUSES_LOGGED = 20
_MOST_NAME_CHARS = 64


class Host(Protocol):
    """What the connections of a listener share."""

    options: ListenerOptions
    directory: StationDirectory
    logbook: Logbook
    commander: Commander
    routines: Routines

    def horizon(self, station: Station) -> Horizon: ...


class Reception:
    __slots__ = (
        *("_guesses", "_host", "_line", "_refusals"),
        *("links", "wrong_passwords", "activation"),
    )

    def __init__(self, host: Host, line: Line) -> None:
        self._host = host
        self._line = line
        self._refusals: Counter[str] | None = None
        self._guesses: set[int] | None = None
        self.links: dict[str | None, Link] = {}  # by MN
        self.wrong_passwords = 0
        self.activation: Frame | None = None  # a 1001 from a device that is not registered

    def offers(self, raws: list[bytes]) -> list[Offer]:
        """Of the first of these frames, for as long as each has a routine that still holds."""
        host, offers = self._host, []
        for raw in raws:
            routine = host.routines.get(heading_of(raw))
            if routine is None or len(raw) > host.options.max_frame_bytes:
                break
            link = self._unchanged_link(routine)
            if link is None or link.station is not routine.station or link.running:
                break
            offers.append((link, routine, opened(raw, routine.key) if routine.key else raw))
        return offers

    def take_followed(self, now: datetime, lanes: Lanes, uploads: list[Upload | None]) -> int:
        """Returns how many bytes it took. What comes after those must be decoded."""
        host, taken_bytes = self._host, 0
        for upload in uploads:
            if upload is None:
                break
            link, _, size_bytes, _, data_time, _, _ = upload
            horizon = host.horizon(link.station)
            if data_time > horizon.held_after or not admission.is_in_range(data_time):
                break
            link.last_heard = now
            host.logbook.heard.add(link)
            queue(upload, horizon, now, lanes)
            taken_bytes += size_bytes
        return taken_bytes

    def take(
        self, now: datetime, lanes: Lanes, events: Iterable[Frame | FrameError], most_wrong: int
    ) -> None:
        """It stops at `most_wrong` wrong passwords."""
        host = self._host
        for frame in events:
            if self.wrong_passwords >= most_wrong:
                break
            if isinstance(frame, FrameError):
                self._take_error(frame, now)
                continue
            try:
                if len(frame.raw) > host.options.max_frame_bytes:
                    raise Refusal("too-long", f"over {host.options.max_frame_bytes} bytes")
                kind = kind_of(frame)
                if kind == "reply":
                    self._take_reply(frame, now)
                elif link := self._authenticate(frame, now):
                    if link.running:
                        host.commander.receive(link, frame)
                    if kind == "upload" or frame.cn == admission.ALARM_EVENT:
                        self._take_upload(frame, link, now, lanes)
                    else:
                        self._take_other(frame, kind, link, now, lanes)
            except Refusal as refusal:
                self._refuse(refusal.kind, str(refusal), frame.mn, frame.raw, now)

    def take_activation(self) -> Frame | None:
        """The 1001 that waited, once its serial number is registered."""
        asking = self.activation
        if asking is None or asking.field(_SERIAL) not in self._host.directory.by_serial:
            return None
        self.activation = None
        return asking

    def close(self, cause: str, skipped_bytes: int) -> None:
        now = datetime.now(UTC)
        for link in self.links.values():
            self._host.commander.link_lost(link)
            self._host.logbook.disconnected(link, cause, now)
        refused = self._refusals.total() if self._refusals else 0
        if skipped_bytes > 2 and not self.links and not refused:
            reason = f"{skipped_bytes} bytes came, but no HJ 212 frame. Is TLS set at one end only?"
            self._host.logbook.rejected(
                Rejection(now, None, self._line.address, "no-frame", reason, b"")
            )
        if refused > 1 or skipped_bytes > 2:
            log.warning(
                "%s left after %d refused frames and %d bytes that were no frame",
                self._line.address, refused, skipped_bytes, extra={"peer": self._line.address},
            )  # fmt: skip

    def _unchanged_link(self, sent: Frame | Routine) -> Link | None:
        """The link on which these very secrets were proved, if its station is as it was then."""
        link = self.links.get(sent.mn)
        if (
            link is None
            or link.station is not self._host.directory.by_mn.get(link.station.mn)
            or sent.pw != link.seen_password
            or (sent.key is not None and sent.key != link.seen_key)
        ):
            return None
        return link

    def _authenticate(self, frame: Frame, now: datetime) -> Link | None:
        """None for a device that must wait for its MN. Raises Refusal."""
        link = self._unchanged_link(frame) or self._authenticate_anew(frame, now)
        if link is None:
            return None
        link.last_heard = now
        self._host.logbook.heard.add(link)
        return link

    def _authenticate_anew(self, frame: Frame, now: datetime) -> Link | None:
        station = self._find_station(frame, now)
        if station is None:
            return None
        try:
            admission.check_password(frame, station)
        except Refusal:
            self._count_wrong_password(frame)
            raise
        link = self.links.get(station.mn)
        if link is None:
            link = self.links[station.mn] = Link(station, self._line, now)
            self._host.logbook.connected(link)
        link.station = station
        if frame.pw != link.seen_password:
            link.password = link.seen_password = frame.pw
        if frame.key not in (None, link.seen_key):
            link.key = link.seen_key = frame.key
        if frame.pw and frame.pw == station.next_password:
            self._host.commander.saw_in_use(station.mn, "password", frame.pw)
        if frame.key and frame.key == station.next_key:
            self._host.commander.saw_in_use(station.mn, "key", frame.key)
        return link

    def _find_station(self, frame: Frame, now: datetime) -> Station | None:
        directory, logbook = self._host.directory, self._host.logbook
        if frame.mn is not None:
            if station := directory.by_mn.get(frame.mn):
                return station
            is_record = admission.is_kept(frame) and frame.cn not in REALTIME_COMMANDS
            logbook.waits(
                frame.mn, self._line.address, frame.raw, now, wants_mn=False, is_record=is_record
            )
            raise Refusal("unknown-mn", f"unknown MN {frame.mn!r}")
        serial = frame.field(_SERIAL) if frame.cn == "1001" else None
        if not serial or len(serial) > _MOST_NAME_CHARS:
            raise Refusal("no-mn", "the frame names no MN")
        if serial not in directory.by_serial:
            logbook.waits(
                serial, self._line.address, frame.raw, now, wants_mn=True, is_record=False
            )
            self.activation = frame
        return directory.by_serial.get(serial)

    def _count_wrong_password(self, frame: Frame) -> None:
        """One wrong setting behind a relay must not cut off its other stations again and again."""
        guesses = self._guesses = self._guesses or set()
        guess = hash((frame.mn, frame.pw))
        self.wrong_passwords += not (self.links and guess in guesses)
        guesses.add(guess)

    def _take_upload(self, frame: Frame, link: Link, now: datetime, lanes: Lanes) -> None:
        station, data_time = link.station, admission.data_time_of(frame)
        horizon, kind = self._host.horizon(station), kind_of_upload(frame)
        is_held = data_time > horizon.held_after
        stored = admission.new_frame(frame, station.id, data_time, now, is_held)
        reply = _reply_to(frame, station) if frame.wants_reply else b""
        upload = (link, kind, len(frame.raw), frame.qn, data_time, row_of(stored), reply)
        queue(upload, horizon, now, lanes)
        if not (is_held or link.running):  # a request may change what is answered
            self._host.routines.learn(frame, stored, upload)

    def _take_other(self, frame: Frame, kind: str, link: Link, now: datetime, lanes: Lanes) -> None:
        if kind == "unknown":
            raise Refusal(
                "unsupported", f"command {frame.cn!r} from MN {frame.mn!r} is not supported"
            )
        if kind == "notification":
            link.edition, link.st = link.edition or frame.edition, link.st or frame.st
            link.stamp = (frame.qn, "", now)
        # It waits behind the frames before it, so that the replies keep their order.
        lane = next(reversed(lanes.values()), None) or lanes.setdefault(True, Lane())
        if frame.wants_reply:
            lane.replies.append(_reply_to(frame, link.station))
        if frame.cn in ("9015", "9021"):
            link.heartbeat_at = now
        elif frame.cn == "1014":
            link.edition = frame.edition
            lane.follow_ups.append(lambda: self._host.commander.renew_key(link))
        elif frame.cn == "1013":
            analyser = frame.field("PolId")  # without it, the logger means its own clock
            fields = [("PolId", analyser)] if analyser else []
            lane.follow_ups.append(lambda: self._answer(link, frame, "1012", fields))
        elif frame.cn == "1001" and frame.mn is None:
            identity = [(_SERIAL, link.station.serial or "")]
            lane.follow_ups.append(lambda: self._answer(link, frame, "1002", identity))

    def _answer(self, link: Link, asking: Frame, cn: str, fields: list[tuple[str, str]]) -> None:
        try:
            if not link.disconnected_at:
                self._host.commander.answer(link, asking, cn, fields)
        except ValueError as error:
            reason = f"cannot answer the {asking.cn} of MN {link.station.mn!r}: {error}"
            self._refuse("bad-data", reason, link.station.mn, asking.raw, datetime.now(UTC))

    def _take_reply(self, frame: Frame, now: datetime) -> None:
        """It counts by its QN, on the connection that the request took. Its PW proves nothing."""
        named = self.links.get(frame.mn)
        for link in [named] if named else self.links.values():
            if link.running:
                link.last_heard = now
                self._host.commander.receive(link, frame)
                if frame.wants_reply:  # the 9012 of a 2005 exchange
                    self._line.write(_reply_to(frame, link.station))

    def _take_error(self, error: FrameError, now: datetime) -> None:
        mn = error.mn
        mn = mn if mn and len(mn) <= _MOST_NAME_CHARS and "=" not in mn else None
        if error.kind == "bad-key" and mn and mn not in self._host.directory.by_mn:
            is_record = header_text(error.raw, b"CN=") not in REALTIME_COMMANDS
            self._host.logbook.waits(
                mn, self._line.address, error.raw, now, wants_mn=False, is_record=is_record
            )
            self._refuse("unknown-mn", f"unknown MN {mn!r}", mn, error.raw, now)
            return
        if mn is None and len(self.links) == 1:
            [mn] = self.links
        self._refuse(error.kind, str(error), mn, error.raw, now)

    def _refuse(self, kind: str, reason: str, mn: str | None, raw: bytes, now: datetime) -> None:
        """Each cause is logged at its 1st, 10th, 100th ... frame, so none can flood the log."""
        _REFUSED.labels(kind).inc()
        self._host.logbook.rejected(Rejection(now, mn, self._line.address, kind, reason, raw))
        refusals = self._refusals = self._refusals or Counter()
        cause = f"{kind} {mn}"
        if cause not in refusals and len(refusals) >= _MOST_CAUSES_LOGGED:
            cause = "other causes"
        refusals[cause] += 1
        if str(refusals[cause]).rstrip("0") == "1":
            repeats = f" ({refusals[cause]} times)" if refusals[cause] > 1 else ""
            log.warning(
                "refused a frame from %s: %s%s", self._line.address, reason, repeats,
                extra={"peer": self._line.address, "mn": mn},
            )  # fmt: skip


def _reply_to(frame: Frame, station: Station) -> bytes:
    if station.edition:
        frame.edition = station.edition
    return encode_reply(frame, station.checksum)
