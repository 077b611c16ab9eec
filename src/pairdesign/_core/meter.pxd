cimport cython


@cython.final
cdef class Meter:
    # Threads write their meters all the time, so no two may share a cache line.
    cdef char before[128]
    cdef readonly double work
    cdef double next_poll, interval
    cdef char after[128]
    cdef public object poll

    cdef int check_interrupt(self) except -1 nogil

    cdef inline int spend(self, double work) except -1 nogil:
        self.work += work
        if self.work >= self.next_poll:
            self.check_interrupt()
        return 0
