cimport cython
from libc.stdint cimport int64_t

from edgenode.node.timed.records cimport Request

@cython.final
cdef class Rows:
    cdef Py_ssize_t count
    cdef int64_t[:, ::1] _whole
    cdef double[:, ::1] _real

    cdef int add(self, double key, Request request, int64_t node, double saved) except -1

@cython.final
cdef class PeriodLog:
    cdef int64_t _node, _period, _passed_on
    cdef Rows _served, _own

    cdef int served(self, Request request, int64_t requester, double saved) except -1
    cdef int routed(self, double time, Request request, int64_t source, double saved) except -1
