from edgenode.policies.replacing cimport ReplacingPolicy

cdef class Fifo(ReplacingPolicy):
    cdef public object queue

    cpdef on_admit(self, item)
    cpdef on_remove(self, item)
    cpdef victim(self)
