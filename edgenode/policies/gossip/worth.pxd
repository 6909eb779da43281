# optimise fully
cimport cython
from libc.stdint cimport int64_t, uint8_t

from edgenode.policies.gossip.forecast cimport Forecast
from edgenode.policies.holders cimport Holders

cdef extern from "math.h":
    cpdef double exp(double x) noexcept


@cython.final
cdef class Worth:
    cdef public Forecast forecast
    cdef public bint by_size, marginal
    cdef public Py_ssize_t me, nodes, colour, colours, period
    cdef public double unseen
    cdef public dict beyond
    cdef public const double[:] sizes, item_weights, shares
    cdef Holders holders
    cdef int64_t[::1] ids, rivals
    cdef const double[:, ::1] per_size, per_request
    cdef uint8_t[::1] is_own
    cdef double[::1] alone
    cdef double others_share
    cdef Py_ssize_t groups
    cdef bint is_linear

    @cython.locals(place=Py_ssize_t, group=Py_ssize_t)
    cdef int _add_up(self) except -1
    @cython.locals(total=double)
    cdef double peek(self, Py_ssize_t item) noexcept
    cdef bint has_turn(self, Py_ssize_t item) noexcept
    @cython.locals(
        place=Py_ssize_t, size=double, rivals=Py_ssize_t, rival=Py_ssize_t, cache=Py_ssize_t, group=Py_ssize_t, own=double,
        others=double, elsewhere=double, far=double, gain=double, saved=double, worth=double,
    )
    cpdef double of(self, Py_ssize_t item, bint held, bint ahead) except? -1
    @cython.locals(shift=Py_ssize_t, keeps=bint)
    cdef bint _keeps(self, Py_ssize_t item, Py_ssize_t cache) noexcept
    @cython.locals(saving=double)
    cdef double _saving(self, Py_ssize_t group, Py_ssize_t cache, double size) noexcept
