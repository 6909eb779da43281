cimport cython

from edgenode.engines.fair_link cimport Event
from edgenode.engines.modelled_links cimport Network, Port

@cython.final
cdef class Simulation:
    cdef object session, controller
    cdef readonly Network network

    @cython.locals(port=Port)
    cpdef void change_links(self, period, after)
    @cython.locals(port=Port)
    cdef void _play_period(self)
    @cython.locals(port=Port, order=Py_ssize_t, time=double)
    cdef void _play_requests(self, list works)

cdef class _LinksChange(Event):
    cdef object simulation, period, after

    cdef void happen(self)
