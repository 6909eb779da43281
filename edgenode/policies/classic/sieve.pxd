from libc.stdint cimport int64_t

from edgenode.policies.replacing cimport ReplacingPolicy

cdef class Sieve(ReplacingPolicy):
    cdef public object passed, ahead
    cdef public set visited

    cpdef on_hit(self, item)
    cpdef on_wait(self, int64_t item)
    cpdef on_admit(self, item)
    cpdef on_remove(self, item)
    cpdef victim(self)
    cdef void _wrap_around(self)
