# optimise fully
cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t

cdef struct Cell:
    int32_t item
    int32_t slot  # 0 in an empty cell

@cython.final
cdef class Slots:
    cdef Cell* _cells
    cdef int32_t* _items
    cdef uint32_t _mask, _shift
    cdef readonly Py_ssize_t count

    cpdef void clear(self) noexcept
    cpdef bint has(self, Py_ssize_t item) noexcept
    cpdef Py_ssize_t of(self, Py_ssize_t item) noexcept
    cpdef Py_ssize_t item_in(self, Py_ssize_t slot) noexcept
    cpdef Py_ssize_t add(self, Py_ssize_t item) except -1
    cpdef Py_ssize_t remove(self, Py_ssize_t item) noexcept
    cdef int _resize(self, uint32_t bits) except -1
