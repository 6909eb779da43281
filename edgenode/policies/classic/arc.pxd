from edgenode.policies.classic.segment cimport Segment
from edgenode.policies.eviction cimport Eviction

cdef class Arc(Eviction):
    cdef public Segment recent, frequent, recent_ghosts, frequent_ghosts
    cdef public double target
    cdef public set repeated
    cdef public bint was_frequent

    cpdef on_hit(self, Py_ssize_t item)
    cpdef on_wait(self, Py_ssize_t item)
    cpdef on_miss(self, Py_ssize_t item)
    cpdef victim(self)
    cpdef on_admit(self, Py_ssize_t item)
    cpdef on_remove(self, Py_ssize_t item, reason)
    cdef int _trim(self, Segment ghosts, admitted, double limit) except -1
