# optimise fully
cimport cython
from libc.stdint cimport int64_t

from edgenode.engines.events cimport Event, Heap

cdef double NEVER

@cython.final
cdef class FairLink:
    cdef readonly double rate
    cdef double wakes_at, _progress, _updated
    cdef Event waking
    cdef Heap _heap
    cdef int64_t _open

    cpdef int start(self, double now, Event transfer, double size) except -1
    cpdef cancel(self, double now, Event transfer)
    cpdef int set_rate(self, double now, double rate) except -1
    cpdef double next_end(self) noexcept
    cpdef Event take_next(self)
    cdef void _advance(self, double now) noexcept
