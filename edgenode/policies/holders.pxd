# optimise fully
cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from edgenode.policies.slots cimport Slots

cdef class Holders:
    cdef int64_t[::1] found
    cdef const uint8_t[:, :] _mask

    @cython.locals(count=Py_ssize_t)
    cdef Py_ssize_t find(self, Py_ssize_t item) noexcept
    cdef Py_ssize_t peek(self, Py_ssize_t item) noexcept

@cython.final
cdef class Items:
    cdef int32_t[::1] ids

@cython.final
cdef class Update:
    cdef readonly int64_t serial
    cdef readonly bint whole
    cdef Items items
    cdef Py_ssize_t start, middle, stop
    cdef list expiries

    cpdef int64_t payload_bytes(self) noexcept

@cython.locals(update=Update)
cpdef Update new_update(int64_t serial, Items items, Py_ssize_t start, Py_ssize_t middle, Py_ssize_t stop)

cdef int _ONE

cdef class SparseHolders(Holders):
    cdef Slots _slots
    cdef Py_ssize_t _width
    cdef uint8_t[:, ::1] _bits, _flags
    cdef object _shape, _full

    @cython.locals(slot=Py_ssize_t, count=Py_ssize_t, row=Py_ssize_t, bits=int, byte=Py_ssize_t)
    cdef Py_ssize_t find(self, Py_ssize_t item) noexcept
    cdef Py_ssize_t peek(self, Py_ssize_t item) noexcept
    @cython.locals(byte=Py_ssize_t, bit=int, place=Py_ssize_t)
    cpdef apply(self, Py_ssize_t row, Update update)
    @cython.final
    @cython.locals(slot=Py_ssize_t, bit=int)
    cdef int mark(self, Py_ssize_t row, Py_ssize_t item, bint held) except -1
    @cython.final
    cdef void _free_if_empty(self, Py_ssize_t slot, Py_ssize_t item) noexcept
