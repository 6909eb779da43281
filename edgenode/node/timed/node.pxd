cimport cython
from libc.stdint cimport int64_t

from edgenode.node.timed.accounts cimport Account
from edgenode.node.timed.serving cimport Serving
from edgenode.node.timed.store cimport is_here, TimedStore
from edgenode.policies.holders cimport Update

@cython.final
cdef class TimedNode(Serving):
    cdef readonly int64_t period
    cdef readonly object turn
    cdef double _began

    cpdef message_arrives(self, double now, Py_ssize_t sender, message)
    @cython.locals(store=TimedStore)
    cdef int _remove(self, Py_ssize_t item, reason) except -1
