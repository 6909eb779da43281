cimport cython
from libc.stdint cimport int64_t

from edgenode.engines.fair_link cimport Event
from edgenode.engines.modelled_links cimport Network, Port

@cython.final
cdef class _Users:
    cdef Port port
    cdef Py_ssize_t played
    cdef const int64_t[:] order, items, users
    cdef const double[:] weights, times
    cdef list contexts, access

    @cython.locals(time=double)
    cdef void ask_next(self, Network network)

@cython.final
cdef class Simulation:
    cdef object session, controller
    cdef readonly Network network

    @cython.locals(port=Port)
    cpdef void change_links(self, period, after)
    @cython.locals(port=Port)
    cdef void _play_period(self)
    @cython.locals(port=Port, users=_Users)
    cdef void _play_requests(self, list works)

cdef class _LinksChange(Event):
    cdef object simulation, period, after

    cdef void happen(self)
