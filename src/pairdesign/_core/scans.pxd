from .criterion cimport Criterion
from .design_state cimport DesignState


cdef Criterion criterion_of(DesignState state)
