cimport cython
from libc.stdint cimport int32_t, int64_t

@cython.final
cdef class Recency:
    cdef int32_t[::1] _newer, _older

    cpdef bint has(self, int64_t item) except -1
    cpdef bint touch(self, int64_t item) except -1
    cpdef int64_t pop_oldest(self) except -2
    cpdef void append(self, int64_t item)
    cpdef void remove(self, int64_t item)
