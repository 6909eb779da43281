from libc.stdint cimport int64_t

from edgenode.policies.ranked cimport Ranked
from edgenode.policies.replacing cimport ReplacingPolicy

cdef class Gdsf(ReplacingPolicy):
    cdef public object counts
    cdef public Ranked ranked
    cdef public double clock
    cdef public int64_t requests
    cdef public dict missed

    cpdef on_hit(self, item)
    cpdef bint on_miss(self, item) except -1
    cpdef on_admit(self, item)
    cpdef on_wait(self, int64_t item)
    cpdef on_remove(self, item)
    cpdef victim(self)
    cdef double _count(self, item) except? -1
    cdef void _rank(self, item, double priority)
