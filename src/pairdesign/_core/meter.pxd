cimport cython


@cython.final
cdef class Meter:
    cdef readonly double work
    cdef double next_poll, interval
    cdef public object poll

    cdef int check_interrupt(self) except -1 nogil

    cdef inline int spend(self, double work) except -1 nogil:
        self.work += work
        if self.work >= self.next_poll:
            self.check_interrupt()
        return 0
