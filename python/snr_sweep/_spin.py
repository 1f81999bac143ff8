"""Waits briefly for a pipe without sleeping, since waking an idle core can cost more than an evaluation.

The other end of the pipe waits by the same rule, in `worker/src/program/spin.rs`.
"""

from __future__ import annotations

import select
import time

_LONGEST_SECONDS = 200e-6
_MOST_SKIPPED = 1024


class Spin:
    """After each wait in vain it stays off for twice as many, so a busy machine hardly pays."""

    def __init__(self, descriptor: int) -> None:
        self._poller = select.poll()
        self._poller.register(descriptor, select.POLLIN)
        self._to_skip = 0
        self._penalty = 0

    def until_readable(self) -> None:
        if self._to_skip:
            self._to_skip -= 1
            return
        deadline = time.perf_counter() + _LONGEST_SECONDS
        while not self._poller.poll(0):
            if time.perf_counter() > deadline:
                self._to_skip = self._penalty = min(2 * self._penalty + 1, _MOST_SKIPPED)
                return
        self._penalty = self._penalty * 7 // 8
