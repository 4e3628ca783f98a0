"""A program that is running, bit for bit, between queues of words."""

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.errors import InputError

from .instructions import LATENCIES, Program

_QUEUE_WORDS = 1 << 12
_PORTS = 2


class Processor:
    """`deliver` words to it, and `run` it for those that it sends."""

    def __init__(self, program: Program) -> None:
        from . import interpreter  # numba takes a while to load

        self._program, self._interpreter = program, interpreter
        self._ram = np.concatenate([np.zeros(program.variables, np.int64), program.constants])
        self._registers = interpreter.reset_registers()
        self._inbox = np.zeros((_PORTS, _QUEUE_WORDS, 2), np.int64)
        self._unread = np.zeros((_PORTS, 2), np.int64)
        self._outbox = np.zeros((_QUEUE_WORDS, 3), np.int64)

    @property
    def clock(self) -> int:
        """Since the reset."""
        return int(self._registers[self._interpreter.CLOCK])

    def deliver(self, port: int, words: Integers, clock: int) -> None:
        """Queue `words` on a port. The program cannot have them before `clock`."""
        queue, (first, end) = self._inbox[port], self._unread[port]
        kept = end - first
        queue[:kept] = queue[first:end]
        queue[kept : kept + len(words), 0], queue[kept : kept + len(words), 1] = words, clock
        self._unread[port] = 0, kept + len(words)

    def run(self) -> Integers:
        """Until it waits for a word. Returns what it has sent, as rows of port, word and clock."""
        interpreter, sent = self._interpreter, []
        state = (self._ram, self._registers, self._inbox, self._unread, self._outbox)
        outcome = interpreter.FULL
        while outcome == interpreter.FULL:
            outcome = interpreter.run(self._program.instructions, LATENCIES, *state)
            sent.append(self._outbox[: self._registers[interpreter.SENT]].copy())
            self._registers[interpreter.SENT] = 0
            if outcome == interpreter.FAULT or (outcome == interpreter.FULL and not len(sent[-1])):
                raise InputError(
                    f"the design's program fails at {self._registers[interpreter.NEXT]}, so its "
                    "design.json is damaged: restore it or generate it again"
                )
        return np.concatenate(sent)
