cimport cython
from libc.stdint cimport int64_t

cdef class Event:
    cdef double time
    cdef int64_t ticket
    cdef bint on_link

    @cython.final
    cdef bint precedes(self, Event other) noexcept
    cdef void happen(self)

@cython.final
cdef class FairLink:
    cdef readonly double rate
    cdef double _progress, _updated
    cdef list _heap
    cdef int64_t _open, _tickets

    cdef void start(self, double now, Event transfer, double size)
    cdef cancel(self, double now, Event transfer)
    cdef void set_rate(self, double now, double rate)
    @cython.locals(first=Event)
    cdef double next_end(self) except? -1
    @cython.locals(transfer=Event)
    cdef Event take_next(self)
    cdef void _advance(self, double now)
