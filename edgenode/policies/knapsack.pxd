cimport cython
from libc.stdint cimport int64_t

ctypedef int64_t[::1] Heap

@cython.locals(count=Py_ssize_t, used=double)
cdef Py_ssize_t _take_in_turn(
    const int64_t[:] items, const double[:] sizes, double space, double smallest, int64_t[:] chosen
) except -1
@cython.locals(heap=Heap, spare=Py_ssize_t, place=Py_ssize_t, child=Py_ssize_t, value=double, bar=double)
cpdef _highest(const double[::1] values, Py_ssize_t count)
