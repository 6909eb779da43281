cimport cython
from libc.stdint cimport int64_t

from edgenode.policies.eviction cimport Eviction
from edgenode.policies.gossip.heap cimport Heap
from edgenode.policies.gossip.worth cimport Worth

cdef Py_ssize_t _REVIEWS, _PEEKS


cdef class Admission(Eviction):
    cdef public Worth worth
    cdef public Heap heap
    cdef public Py_ssize_t hand
    cdef double[:, ::1] _asked
    cdef Py_ssize_t _asked_count
    cdef double _capacity, _room, _free, _large, _peeked
    cdef bint _records, _admits
    cdef list _victims
    cdef int64_t[::1] _candidates

    @cython.locals(item_weight=double)
    cpdef on_request(self, Py_ssize_t item, double weight)
    cpdef on_miss(self, Py_ssize_t item)
    cpdef victim(self)
    cpdef on_remove(self, Py_ssize_t item, reason)
    @cython.locals(place=Py_ssize_t, count=Py_ssize_t, item=Py_ssize_t, net=double, admitted=bint)
    cpdef bint prefetch(self, const int64_t[:] items, double per_request, double per_size) except -1
    @cython.locals(item=Py_ssize_t, place=Py_ssize_t, _=Py_ssize_t)
    cpdef int review(self, Py_ssize_t count) except -1
    @cython.final
    cdef void _peek(self, Py_ssize_t item) noexcept
    @cython.locals(size=double, free=double, victim=Py_ssize_t, value=double, place=Py_ssize_t, victims=list, values=list)
    @cython.final
    cdef bint _admit(self, Py_ssize_t item, double offered) except -1
