cimport cython
from libc.stdint cimport int64_t

from edgenode.node.store cimport Store

cdef class ReplayedStore(Store):
    cdef list _evicted_at, _evicted
    cdef Py_ssize_t _position
    cdef public bint tells_requests

    @cython.locals(item=Py_ssize_t, known=Py_ssize_t)
    cpdef replay(self, const int64_t[:] items, const double[:] weights, list homes, node)
    @cython.locals(slot=Py_ssize_t)
    cdef Py_ssize_t leave(self, Py_ssize_t item) except -1
