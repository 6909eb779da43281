# optimise fully
cimport cython
from libc.stdint cimport int64_t

from edgenode.node.timed.records cimport Copy, Fetch

@cython.final
cdef class Event:
    cdef readonly double time, size
    cdef readonly int kind
    cdef bint on_link
    cdef object subject, message
    cdef Fetch fetch
    cdef Copy copy

cpdef Event new_event(int kind, subject)

cdef struct Entry:
    double time
    int64_t ticket
    Py_ssize_t slot

@cython.final
cdef class Heap:
    cdef readonly Py_ssize_t count
    cdef readonly double first_time
    cdef int64_t _tickets
    cdef Entry* _entries  # beyond `count`, they keep the free slots
    cdef list _events  # by slot
    cdef Py_ssize_t _room

    cpdef int push(self, double time, Event event) except -1
    cpdef Event first(self)
    cpdef Event pop(self)
