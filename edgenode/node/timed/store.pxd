cimport cython
from libc.stdint cimport int64_t

from edgenode.node.timed.driver cimport Driver

@cython.final
cdef class Store:
    cdef readonly dict expiries, changed
    cdef readonly set reserved
    cdef readonly double used
    cdef const double[::1] _sizes
    cdef double _capacity
    cdef Driver _driver
    cdef bint _announces
    cdef object _held
    cdef unsigned char[::1] _placed

    cdef double size_of(self, int64_t item) except? -1
    cdef bint has_place(self, int64_t item) except -1
    cdef double expiry_of(self, item) except? -2
    cdef void replace(self, admitted, evicted)
    @cython.locals(was_here=bint)
    cdef bint fill(self, item, double expires) except -1
    cdef void _reserve(self, item)
    cdef void _remove(self, item)
