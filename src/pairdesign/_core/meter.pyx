"""Counts a kernel's work, and lets Python interrupt it."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals

cdef double POLL_EVERY = 2e7


@cython.final
cdef class Meter:
    """Work done, in units of roughly a nanosecond that do not depend on the machine.

    Every 20 million units it checks for Ctrl-C and calls `poll`. An exception from either
    unwinds the kernel.
    """

    def __init__(self, poll=None):
        self.poll = poll
        self.next_poll = POLL_EVERY

    cdef int look_up(self) except -1 nogil:
        self.next_poll = self.work + POLL_EVERY
        with gil:
            PyErr_CheckSignals()
            if self.poll is not None:
                self.poll()
        return 0
