"""How a device answers a host's request: a 9011, and after it has acted, a 9012."""

from .commands import is_command
from .frame import Frame
from .framing import wrap
from .vocabulary import EDITIONS, REPLY_ST

READY, REFUSED, WRONG_PASSWORD, WRONG_MN, WRONG_CN = 1, 2, 3, 4, 8  # QnRtn
DONE, FAILED, BAD_CONDITIONS = 1, 2, 3  # ExeRtn


def find_refusal(request: Frame, mn: str, password: str) -> int | None:
    """The QnRtn for a request that this station must not even consider."""
    if request.mn != mn:
        return WRONG_MN
    if request.pw != password:
        return WRONG_PASSWORD
    return None if is_command(request.cn) else WRONG_CN


def encode_answer(request: Frame, qn_rtn: int) -> bytes:
    is_too_new = request.edition == 2005 and qn_rtn > WRONG_PASSWORD
    return _encode(request, "9011", f"QnRtn={REFUSED if is_too_new else qn_rtn}")


def encode_result(request: Frame, exe_rtn: int) -> bytes:
    is_too_new = request.edition == 2005 and FAILED < exe_rtn < 100
    return _encode(request, "9012", f"ExeRtn={FAILED if is_too_new else exe_rtn}")


def _encode(request: Frame, cn: str, code: str) -> bytes:
    """It repeats the request's own PW, so a wrong guess learns nothing."""
    head, qn = (
        f"ST={REPLY_ST};CN={cn};PW={request.pw or ''};MN={request.mn or ''};",
        request.qn or "",
    )
    if request.edition > 2005:
        segment = f"QN={qn};{head}Flag={EDITIONS.index(request.edition) * 4};CP=&&{code}&&"
    else:
        segment = f"{head}{'Flag=0;' if cn == '9011' else ''}CP=&&QN={qn};{code}&&"
    return wrap(segment.encode())
