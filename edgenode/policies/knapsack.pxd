# optimise fully
cimport cython
from libc.stdint cimport int64_t

ctypedef int64_t[::1] Items

cdef Py_ssize_t _SAMPLE_STEP, _SAMPLE_MARGIN

@cython.locals(count=Py_ssize_t, taken=Items)
cdef tuple _take_in_turn(const int64_t[:] items, const double[:] sizes, double used, double space, double smallest)
@cython.locals(best=Items, rank=Py_ssize_t, floor=double)
cpdef _highest(const double[::1] values, Py_ssize_t count)
@cython.locals(found=Py_ssize_t, item=Py_ssize_t, place=Py_ssize_t, value=double)
cdef Py_ssize_t _rank(
    const double[::1] values, Py_ssize_t step, double floor, int64_t[::1] best, Py_ssize_t count
) noexcept
cdef Py_ssize_t _sample_rank(Py_ssize_t count) noexcept
