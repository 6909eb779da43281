cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from edgenode.policies.routers.base cimport Router

cdef extern from "math.h":
    cpdef double ceil(double x) noexcept
    cpdef double log(double x) noexcept

cdef uint64_t _BITS, _FIRST, _SECOND, _THIRD

cdef class HashRouter(Router):
    cdef uint64_t _salt
    cdef int64_t[::1] _ids
    cdef double[::1] _shares, _capacities
    cdef int32_t[::1] _owners

    cpdef route(self, Py_ssize_t item, Py_ssize_t hops)
    cdef int _find_owners(self, const int64_t[::1] items, int64_t[::1] owners) except -1
    @cython.locals(owner=Py_ssize_t)
    cdef Py_ssize_t _owner(self, Py_ssize_t item) except -1
    @cython.locals(mixed=uint64_t, claim=double)
    cdef double _claim(self, int64_t item, Py_ssize_t place) noexcept

cdef class BoundedHashRouter(HashRouter):
    cdef double _factor
    cdef int32_t[::1] _open
    cdef Py_ssize_t _total

    @cython.locals(best=Py_ssize_t)
    cpdef route(self, Py_ssize_t item, Py_ssize_t hops)
    cpdef on_fetch(self, Py_ssize_t source, double size)
    cpdef on_end(self, Py_ssize_t source, double size)
    cdef void _count(self, Py_ssize_t source, Py_ssize_t step) noexcept
