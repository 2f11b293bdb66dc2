"""Answers a platform's requests. To add one, give `handlers` its CN."""

from hj212 import requests
from hj212.values import parse_time

from ..clock import EARLIEST_S, LATEST_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from hj212.frame import Frame

    from ..config import Platform


class Commands:
    def __init__(self, set_clock: "Callable[[int, str], None]") -> None:
        self._set_clock = set_clock
        # Each gives the ExeRtn, or None to refuse the request.
        self.handlers: dict[str, Callable[[Platform, Frame], int | None]] = {
            "1012": self._on_set_clock
        }

    def answer(self, platform: "Platform", request: "Frame") -> list[bytes]:
        refusal = requests.find_refusal(request, platform.mn, platform.password)
        handler = self.handlers.get(request.cn)
        result = handler(platform, request) if handler and not refusal else None
        if result is None:
            return [requests.encode_answer(request, refusal or requests.REFUSED)]
        answer = requests.encode_answer(request, requests.READY)
        return [answer, requests.encode_result(request, result)]

    def _on_set_clock(self, platform: "Platform", request: "Frame") -> int | None:
        # With PolId it is meant for an analyser, and the plant is only ever read.
        if not platform.sets_clock or request.field("PolId"):
            return None
        time_s = parse_time((request.field("SystemTime") or "")[:14])
        if time_s is None or not EARLIEST_S <= time_s < LATEST_S:
            return requests.BAD_CONDITIONS
        self._set_clock(time_s, "platform " + platform.name)
        return requests.DONE
