from libc.stdint cimport int64_t

from edgenode.policies.ranked cimport Ranked
from edgenode.policies.eviction cimport Eviction

cdef class Gdsf(Eviction):
    cdef public dict counts
    cdef public Ranked ranked
    cdef public double clock
    cdef public int64_t requests
    cdef public dict missed

    cpdef on_hit(self, Py_ssize_t item)
    cpdef on_miss(self, Py_ssize_t item)
    cpdef on_admit(self, Py_ssize_t item)
    cpdef on_wait(self, Py_ssize_t item)
    cpdef on_remove(self, Py_ssize_t item, reason)
    cpdef victim(self)
    cdef double _count(self, item) except? -1
    cdef int _rank(self, item, double priority) except -1
