cimport cython
from libc.stdint cimport uint8_t


@cython.final
cdef class Detours:
    cdef public object links
    cdef public Py_ssize_t me
    cdef double busy, busy_since
    cdef const double[:] sizes
    cdef const uint8_t[:, :] holds
    cdef uint8_t[::1] usable
    cdef double[::1] backlogs, transfers, stamps, crowds, peer_trips, peer_delays, origin_trips, origin_delays

    cpdef void hear_load(self, Py_ssize_t way, double load)
    @cython.locals(size=double, direct=double, way=Py_ssize_t)
    cpdef bint held_nearby(self, Py_ssize_t item) except -1
    @cython.locals(size=double, best=Py_ssize_t, least=double, step=Py_ssize_t, way=Py_ssize_t, cost=double)
    cpdef Py_ssize_t quickest(self, Py_ssize_t item, double now) except -1
    @cython.locals(way=Py_ssize_t)
    cpdef Py_ssize_t spread(self, Py_ssize_t item) except -1
    @cython.locals(time=double)
    cpdef void book(self, Py_ssize_t way, Py_ssize_t item, double now)
    @cython.locals(alone=double, narrowest=double, wait=double, idle=double, cost=double)
    cdef double _cost(self, Py_ssize_t way, double size, double now) except? -1
    @cython.locals(left=double)
    cdef void _drain(self, Py_ssize_t way, double now)
