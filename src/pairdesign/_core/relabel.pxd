cimport cython

from .design_state cimport DesignState
from .ends cimport EndScanner
from .state cimport Move


@cython.final
cdef class Relabellings:
    cdef EndScanner criterion
    cdef DesignState state
    # images[t, k] is what relabelling k makes of treatment t. That adds changes[t, k] to its row
    # of the basis, in columns[k].
    cdef const long long[:, ::1] images
    cdef Py_ssize_t count
    cdef const Py_ssize_t[:, ::1] columns
    cdef const double[:, :, ::1] changes

    cdef double best_move(
        self, const long long[:, ::1] banned, long long step, double record, Move* move,
        Py_ssize_t* choice,
    ) noexcept nogil
