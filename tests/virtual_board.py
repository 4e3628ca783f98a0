"""A simulated board behind a pseudo-terminal, for the real host code to talk to."""

import contextlib
import dataclasses
import os
import select
import subprocess
import threading
import tty

from fadecore.sim.simulators.verilator import Verilator

# Standard input and output are the two wires. Standard error says when an LED lights.
MAIN = r"""
#include <cstdio>
#include <deque>
#include <poll.h>
#include <unistd.h>
#include "Vtop.h"
double sc_time_stamp() { return 0; }

int main() {
    Vtop board;
    std::deque<bool> to_send;
    int since_start = -1, byte = 0;
    bool has_lit = false;
    board.rx = 1;
    for (long clock = 0;; ++clock) {
        if (clock % (20 * DIVISOR) == 0 && to_send.empty() && has_lit) {
            pollfd input{0, POLLIN, 0};
            unsigned char bytes[4096];
            const long count = poll(&input, 1, 0) > 0 ? read(0, bytes, sizeof bytes) : -1;
            if (count == 0) return 0;
            for (long index = 0; index < count; ++index)
                for (int bit = 0; bit < 10; ++bit)
                    to_send.push_back((bytes[index] << 1 | 0x200) >> bit & 1);
        }
        if (clock % DIVISOR == 0 && !to_send.empty()) {
            board.rx = to_send.front();
            to_send.pop_front();
        }
        board.clk = 0;
        board.eval();
        board.clk = 1;
        board.eval();

        if (since_start < 0 && !board.tx && has_lit) since_start = 0;
        if (since_start >= 0 && since_start++ % DIVISOR == DIVISOR / 2) {
            const int bit = since_start / DIVISOR;
            if (bit >= 1 && bit <= 8) byte = byte >> 1 | board.tx << 7;
            if (bit == 9) {
                if (!board.tx || write(1, &byte, 1) != 1) return 1;
                since_start = -1;
            }
        }
        if (!has_lit && clock > 100 && (board.passed || board.failed)) {
            has_lit = true;
            std::fprintf(stderr, "%s\n", board.passed ? "passed" : "failed");
        }
    }
}
"""


def compile_board(core, verilog, divisor, *, is_netlist=False):
    """`verilog` has a module `board` with the ports clk, rx, tx, passed and failed."""
    spec = dataclasses.replace(core.design.spec, name="board")
    design = dataclasses.replace(core.design, spec=spec)
    whole = dataclasses.replace(core, design=design, verilog=verilog, is_netlist=is_netlist)
    return Verilator().build(whole, main=f"#define DIVISOR {divisor}\n{MAIN}")


class VirtualBoard:
    """`damage[direction]` may change the byte at each position: "to board" or "to host"."""

    def __init__(self, program):
        self.damage = {}
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self._process = subprocess.Popen([program], **pipes, bufsize=0)
        has_lit = select.select([self._process.stderr], [], [], 120)[0]
        self.led = self._process.stderr.readline().decode().strip() if has_lit else "dark"
        self._relay = threading.Thread(target=self._carry, daemon=True)
        self._relay.start()

    def _carry(self):
        wires = {
            self._master: ("to board", self._process.stdin.fileno()),
            self._process.stdout.fileno(): ("to host", self._master),
        }
        carried = {"to board": 0, "to host": 0}
        with contextlib.suppress(OSError):
            while True:
                for source in select.select(list(wires), [], [])[0]:
                    direction, target = wires[source]
                    data = os.read(source, 4096)
                    if not data:
                        return
                    change = self.damage.get(direction, lambda position, byte: [byte])
                    numbered = enumerate(data, carried[direction])
                    carried[direction] += len(data)
                    os.write(target, bytes(b for pair in numbered for b in change(*pair)))

    def close(self):
        self._process.kill()
        self._relay.join()
        self._process.communicate()
        os.close(self._master)
        os.close(self._slave)
