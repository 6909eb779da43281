# optimise fully
cimport cython
from libc.stdint cimport int64_t

from edgenode.engines.modelled_links cimport Network, Port
from edgenode.node.timed.driver cimport new_request
from edgenode.node.timed.records cimport Request

cdef Py_ssize_t _PEEKS

@cython.final
cdef class Users:
    cdef double _peeked
    cdef readonly Py_ssize_t played
    cdef Py_ssize_t _last_node
    cdef const int64_t[::1] _nodes, _items, _users
    cdef const double[::1] _sizes, _weights, _times
    cdef bint _plain
    cdef list _further

    @cython.locals(port=Port, request=Request)
    cpdef int ask_until(self, Network network, double until) except -1
    @cython.locals(total=double, whole=int64_t, place=Py_ssize_t, item=int64_t)
    cdef void _peek(self, Py_ssize_t start, Py_ssize_t stop) noexcept
