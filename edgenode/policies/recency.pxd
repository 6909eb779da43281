cimport cython
from libc.stdint cimport int32_t

cdef struct Links:
    int32_t newer, older

@cython.final
cdef class Recency:
    cdef Links* _ring
    cdef object _memory

    cpdef void append(self, Py_ssize_t item) noexcept
    cpdef void refresh(self, Py_ssize_t item) noexcept
    cpdef void remove(self, Py_ssize_t item) noexcept
    cpdef Py_ssize_t pop_oldest(self) noexcept
