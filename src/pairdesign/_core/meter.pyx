"""Counts a kernel's work, and lets Python interrupt it."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals

# About 5 ms: prompt for Ctrl-C and time limits, and too seldom for taking the GIL to matter.
cdef double POLL_EVERY = 5e6


@cython.final
cdef class Meter:
    """Work done, in units of roughly a nanosecond that do not depend on the machine.

    The numbers in a kernel's charges estimate the time of the loop beside them. Now and then the
    meter checks for Ctrl-C and calls `poll`. An exception from either unwinds the kernel.
    """

    def __init__(self, poll=None):
        self.poll = poll
        self.next_poll = self.interval = POLL_EVERY

    def watch(self, poll, double interval=POLL_EVERY):
        """Set `poll`. A short run needs a shorter `interval` of work between its calls."""
        self.poll, self.interval = poll, min(interval, POLL_EVERY)
        self.next_poll = self.work + self.interval

    def restart(self):
        """Count from zero, so that the rounding of a run's work owes nothing to earlier runs.

        Which runs a kernel has made depends on the threads.
        """
        self.next_poll, self.work = self.next_poll - self.work, 0

    cdef int check_interrupt(self) except -1 nogil:
        self.next_poll = self.work + self.interval
        with gil:
            PyErr_CheckSignals()
            if self.poll is not None:
                self.poll()
        return 0
