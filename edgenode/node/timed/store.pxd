# optimise fully
cimport cython
from libc.stdint cimport int64_t, uint8_t

from edgenode.node.store cimport Store
from edgenode.node.timed.driver cimport Driver
from edgenode.policies.slots cimport Slots

ctypedef uint8_t[::1] Flags

cdef double ABSENT

cpdef bint is_here(double expires) noexcept

@cython.final
cdef class Changed:
    cdef Slots slots
    cdef uint8_t[::1] was_here

    cdef int note(self, Py_ssize_t item, bint was_here) except -1

cdef class TimedStore(Store):
    cdef public TimedStore guests
    cdef Changed changed
    cdef double[::1] _expiries
    cdef Driver _driver

    @cython.final
    cdef TimedStore with_place_for(self, Py_ssize_t item)
    @cython.locals(expires=double)
    @cython.final
    cdef double expiry_of(self, Py_ssize_t item) noexcept
    @cython.locals(stays=Flags, place=Py_ssize_t, slot=Py_ssize_t)
    cdef tuple _differences(self, const int64_t[:] wanted)
    @cython.final
    cdef int fill(self, Py_ssize_t item, double expires) except -1
    cdef int enter(self, Py_ssize_t item) except -1
    @cython.locals(slot=Py_ssize_t)
    cdef Py_ssize_t leave(self, Py_ssize_t item) except -1
