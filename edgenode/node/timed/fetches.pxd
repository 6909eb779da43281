# optimise fully
cimport cython

from edgenode.node.timed.driver cimport passed_on
from edgenode.node.timed.records cimport Copy, Fetch, Request
from edgenode.policies.slots cimport Slots

cdef Py_ssize_t _key_of(Fetch fetch) noexcept

@cython.final
cdef class Fetches:
    cdef Slots _slots
    cdef list _open
    cdef Py_ssize_t _serial

    @cython.locals(fetch=Fetch)
    cdef Fetch of(self, Py_ssize_t item)
    cdef int add(self, Fetch fetch) except -1
    cdef int remove(self, Fetch fetch) except -1

@cython.final
cdef class Whole:
    cdef Request request
    cdef Py_ssize_t missing
    cdef Copy copy
    cdef double first_byte, saved, size_local, size_peer

    cdef bint add(self, Request part, Copy copy, double now, double saved) except -1
