from libc.stdint cimport int64_t

from edgenode.policies.ranked cimport Ranked
from edgenode.policies.replacing cimport ReplacingPolicy

cdef class Lfu(ReplacingPolicy):
    cdef public object counts
    cdef public Ranked ranked
    cdef public int64_t clock

    cpdef on_hit(self, item)
    cpdef on_admit(self, item)
    cpdef on_wait(self, int64_t item)
    cpdef on_remove(self, item)
    cpdef victim(self)
