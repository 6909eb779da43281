cimport cython
from libc.stdint cimport int64_t

from edgenode.policies.classic.recency cimport Recency
from edgenode.policies.replacing cimport ReplacingPolicy

cdef class Lru(ReplacingPolicy):
    cdef public object queue
    cdef double _capacity
    cdef Recency _recency

    cpdef bint request(self, int64_t item) except -1
    cpdef offer(self, int64_t item)
    @cython.locals(item=int64_t, free=double)
    cpdef replay(self, requests)
    @cython.final
    cdef double _admit(self, int64_t item, double free, list evicted) except? -1
