cimport cython
from libc.stdint cimport int64_t

from edgenode.policies.gossip.heap cimport Heap
from edgenode.policies.gossip.worth cimport Worth

cdef Py_ssize_t _REVIEWS


@cython.final
cdef class Admission:
    cdef public Worth worth
    cdef public Heap heap
    cdef public double room, free
    cdef public bint on_miss
    cdef public Py_ssize_t hand

    @cython.locals(item_weight=double)
    cpdef bint count(self, Py_ssize_t item, double weight) except -1
    cpdef list offer(self, Py_ssize_t item)
    @cython.locals(position=Py_ssize_t, victims=list)
    cpdef replay(self, const int64_t[:] items, const double[:] weights)
    @cython.locals(place=Py_ssize_t, item=Py_ssize_t, net=double)
    cpdef list prefetch(self, const int64_t[:] items, double per_request, double per_size)
    @cython.locals(item=Py_ssize_t, _=Py_ssize_t)
    cpdef void review(self, Py_ssize_t count)
    @cython.locals(size=double, free=double, victim=Py_ssize_t, value=double, place=Py_ssize_t, victims=list, values=list)
    cpdef list admit(self, Py_ssize_t item, double offered)
