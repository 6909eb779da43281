cimport cython
from libc.stdint cimport int64_t

from edgenode.policies.base cimport Policy

# A call through this type reaches a Python subclass's override too.
cdef class ReplacingPolicy(Policy):
    # Of any type, since a policy with its own `replay` may use these names as it likes.
    cdef public object view, params, cached, free, _dropped
    cdef const double[:] _size_column

    cdef double _listed_size(self, int64_t item) except? -1
    cpdef on_hit(self, item)
    cpdef bint on_miss(self, item) except -1
    cpdef victim(self)
    cpdef on_admit(self, item)
    cpdef on_remove(self, item)
    cpdef on_fetch(self, int64_t item)
    cpdef on_wait(self, int64_t item)
    cpdef bint request(self, int64_t item) except -1
    cpdef offer(self, int64_t item)
    @cython.locals(admitted_at=list, evicted_at=list, evicted=list)
    cpdef replay(self, requests)
