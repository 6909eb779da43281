# optimise fully
cimport cython
from libc.stdint cimport int32_t, int64_t

from edgenode.policies.gossip.mixture cimport Mixture

cdef extern from "math.h":
    cpdef double exp(double x) noexcept
    cpdef double expm1(double x) noexcept

cdef Py_ssize_t _MEMORIES, _POOLED, _OWN, _OWN_STEP, _OTHERS_STEP, _AGES
cdef double _NEGLIGIBLE


@cython.final
cdef class Counts:
    cdef public Py_ssize_t used
    cdef public double shortest, longest, now, requests, amount_sum
    cdef public int32_t[::1] rows
    cdef public double[:, ::1] table
    cdef public double[::1] totals
    cdef const double[:, ::1] _left_by_age

    @cython.locals(memory=Py_ssize_t, left=double)
    cdef void advance(self, double now) noexcept
    @cython.locals(row=Py_ssize_t, memory=Py_ssize_t, left=double, known=Py_ssize_t)
    cdef add(self, Py_ssize_t item, double amount)
    @cython.locals(row=Py_ssize_t, memory=Py_ssize_t, left=double, count=double)
    cdef int read(self, Py_ssize_t item, double discount, double[::1] chances, Py_ssize_t first) except -1
    @cython.locals(cell=double)
    cdef double peek(self, Py_ssize_t item) noexcept
    @cython.locals(memory=Py_ssize_t, lengths=double)
    cdef int look_ahead(self, double span, double[::1] lasting, Py_ssize_t first) except -1
    @cython.locals(row=Py_ssize_t)
    cpdef Py_ssize_t row_for(self, Py_ssize_t item) except -1


@cython.locals(whole=Py_ssize_t)
cdef Py_ssize_t _whole_age(double age) noexcept
cdef double _in_next_memory(double left) noexcept


@cython.final
cdef class Forecast:
    cdef public Counts own, pooled
    cdef public Mixture for_own, for_others
    cdef public double[::1] chances, lasting
    cdef public double own_chance, others_chance, discount
    cdef public Py_ssize_t others_seen

    cpdef void predict(self, Py_ssize_t item, bint ahead) noexcept
    @cython.locals(row=Py_ssize_t, memory=Py_ssize_t, left=double, own=double, others=double, chance=double)
    cdef void _add_chances(self, Counts counts, Py_ssize_t item, double discount, Py_ssize_t first, bint ahead) noexcept
    cpdef int look_ahead(self, double periods, double own_requests) except -1
    cpdef int count_own(self, Py_ssize_t item, double amount) except -1
    @cython.locals(place=Py_ssize_t, total=double)
    cpdef double preload(self, const int64_t[:] items) noexcept
    @cython.locals(place=Py_ssize_t)
    cpdef int sample_others(self, const int64_t[:] items) except -1
    @cython.locals(place=Py_ssize_t)
    cpdef int pool(self, double period, const int64_t[:] items, const double[:] amounts) except -1
