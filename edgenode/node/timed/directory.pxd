cimport cython
from libc.stdint cimport int64_t

cimport protocol.c_buffers as buffers
from edgenode.node.timed.store cimport Store

@cython.final
cdef class Beliefs:
    cdef readonly object holds, items
    cdef list _known, _expiries, _serials
    cdef unsigned char[::1] _flags
    cdef int64_t _width

    cdef bint may_hold(self, int64_t row, int64_t item, double now) except -1
    @cython.locals(serial=int64_t, whole=bint, added=list, removed=list, expiries=list, item=int64_t)
    cpdef bint hear(self, int64_t row, update) except -1
    cpdef void correct(self, int64_t row, int64_t item)
    cpdef void forget(self, int64_t row)

@cython.final
cdef class Announcer:
    cdef Store _store
    cdef int64_t _serial

    cpdef list updates(self)
    cdef _update(self, int64_t serial, bint whole, list added, list removed)
