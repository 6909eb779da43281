cimport cython
from libc.stdint cimport int32_t

from edgenode.policies.routers.base cimport Router

cdef Py_ssize_t _ORIGIN
cdef double _HIGHEST_LOAD

cdef class DetourRouter(Router):
    cdef const double[:] _sizes
    cdef int32_t[::1] _open
    cdef double[::1] _ends

    @cython.locals(best=Py_ssize_t, way=Py_ssize_t, least=double, cost=double)
    cpdef route(self, Py_ssize_t item, Py_ssize_t hops)
    cpdef keeps(self, Py_ssize_t item)
    cpdef on_fetch(self, Py_ssize_t source, double size)
    cpdef on_end(self, Py_ssize_t source, double size)
    cdef bint _is_for_the_origin(self, Py_ssize_t item, Py_ssize_t hops) except -1
    @cython.locals(delay=double)
    cdef double _delay(self, Py_ssize_t way) noexcept
    @cython.locals(wait=double)
    cdef double _wait(self, Py_ssize_t way, double size) noexcept

cdef class SpreadRouter(DetourRouter):
    cpdef route(self, Py_ssize_t item, Py_ssize_t hops)
    cpdef keeps(self, Py_ssize_t item)
