from edgenode.policies.eviction cimport Eviction
from edgenode.policies.recency cimport Recency

cdef class Lru(Eviction):
    cdef Recency _recency

    cpdef on_hit(self, Py_ssize_t item)
    cpdef on_admit(self, Py_ssize_t item)
    cpdef on_remove(self, Py_ssize_t item, reason)
    cpdef victim(self)
