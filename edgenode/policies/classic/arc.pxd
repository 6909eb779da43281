from libc.stdint cimport int64_t

from edgenode.policies.classic.segment cimport Segment
from edgenode.policies.replacing cimport ReplacingPolicy

cdef class Arc(ReplacingPolicy):
    cdef public Segment recent, frequent, recent_ghosts, frequent_ghosts
    cdef public double target
    cdef public set repeated
    cdef public bint was_frequent

    cpdef on_hit(self, item)
    cpdef on_wait(self, int64_t item)
    cpdef bint on_miss(self, item) except -1
    cpdef victim(self)
    cpdef on_admit(self, item)
    cpdef on_remove(self, item)
    cdef void _trim(self, Segment ghosts, admitted, double limit)
