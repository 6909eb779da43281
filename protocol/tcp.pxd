cimport cython
from libc.stdint cimport int64_t

cdef double SEGMENT, HEADERS, INITIAL_WINDOW, LEAST_TIMEOUT

@cython.final
cdef class Tcp:
    cdef double _segment, _headers
    cdef readonly double efficiency

    cpdef double wire_size(self, double size) noexcept
    cpdef double slow_start_wait(self, double size, double window, double delay, double rtt) noexcept
    cpdef double window_after(self, double size, double window, double delay, double rtt) noexcept
    cpdef double window_after_idle(self, double window, double idle, double rtt) noexcept
    cpdef double idle_link_time(self, double size, double delay, double rtt) noexcept
    @cython.locals(exact=double, whole=int64_t)
    cdef double _segments(self, double size) noexcept

@cython.final
cdef class Connection:
    cdef readonly double ready, last_sent, window, given
    cdef int64_t transfers, flow

@cython.final
cdef class Pool:
    cdef readonly Tcp tcp
    cdef public double delay, rtt
    cdef object _idle
    cdef dict _by_flow

    @cython.locals(connection=Connection)
    cpdef Connection take(self, double now, int64_t flow)
    cpdef double send(self, Connection connection, double now, double size) except? -1
    cpdef int sent(self, Connection connection, double now) except -1
    cpdef int release(self, Connection connection, double now, bint keep) except -1
