"""The SD card. The journal writes its own blocks, since a power cut can ruin a FAT table."""

import errno

from ..core.journal.volume import JOURNAL_AT_BLOCK, LEAST_BLOCKS, read_label
from . import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import SDCard

SPARE_BLOCKS = 256  # at the end, where a part of a cluster may lie outside the volume
_MOST_BLOCKS = 7_400_000  # which every card that is sold as 4 GB has
_INIT, _DEINIT, _BLOCK_COUNT = 1, 2, 4


def check(result: object) -> None:
    """The port returns 0 or True for success, and a negative number or False for failure."""
    if result is False or (type(result) is int and result):
        raise OSError(errno.EIO)


class JournalBlocks:
    def __init__(self, card: "SDCard") -> None:
        self._card = card

    def read(self, number: int, block: bytearray) -> None:
        check(self._card.readblocks(JOURNAL_AT_BLOCK + number, block))

    def write(self, number: int, block: bytearray) -> None:
        check(self._card.writeblocks(JOURNAL_AT_BLOCK + number, block))


def open_journal(card: "SDCard", erase: bool, keep_alive: "Callable[[], None]") -> JournalBlocks:
    card.ioctl(_DEINIT, 0)  # it may have been changed
    if card.ioctl(_INIT, 0):
        raise OSError("no card answers")
    blocks = JournalBlocks(card)
    if erase or read_label(blocks) is None:
        from .card_format import format_card

        size = min(card.ioctl(_BLOCK_COUNT, 0) or 0, _MOST_BLOCKS)
        if size < JOURNAL_AT_BLOCK + LEAST_BLOCKS + SPARE_BLOCKS:
            raise OSError("the card is too small")
        format_card(card, size, erase, keep_alive)
        unload("card_format")
    return blocks
