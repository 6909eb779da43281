from edgenode.policies.eviction cimport Eviction

cdef class Sieve(Eviction):
    cdef public object passed, ahead
    cdef public set visited

    cpdef on_hit(self, Py_ssize_t item)
    cpdef on_wait(self, Py_ssize_t item)
    cpdef on_admit(self, Py_ssize_t item)
    cpdef on_remove(self, Py_ssize_t item, reason)
    cpdef victim(self)
    cdef int _wrap_around(self) except -1
