# optimise fully
cimport cython
from libc.stdint cimport int32_t, int64_t


@cython.final
cdef class Heap:
    cdef public Py_ssize_t count
    cdef public int32_t[::1] places
    cdef public int64_t[::1] items
    cdef public double[::1] values

    @cython.locals(place=Py_ssize_t)
    cpdef int put(self, Py_ssize_t item, double value) except -1
    cdef void remove(self, Py_ssize_t item) noexcept
    @cython.locals(child=Py_ssize_t)
    cdef void _settle(self, Py_ssize_t place, Py_ssize_t item, double value) noexcept
    cdef void _set(self, Py_ssize_t place, Py_ssize_t item, double value) noexcept
