"""The boards that `build` knows."""

from fadecore.model.keys import look_up

from .board import Board
from .icebreaker import ICEBREAKER
from .ulx3s import ULX3S_85F

BOARDS = {board.name: board for board in (ULX3S_85F, ICEBREAKER)}


def find_board(name: object) -> Board:
    return look_up("board", name, BOARDS)
