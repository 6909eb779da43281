from libc.stdint cimport int64_t

from edgenode.policies.classic.segment cimport Segment
from edgenode.policies.eviction cimport Eviction

cdef class WTinyLfu(Eviction):
    cdef public Segment window, probation, protected, surplus
    cdef public double window_room, main_room, entering
    cdef public dict counts
    cdef public int64_t counted

    cpdef on_wait(self, Py_ssize_t item)
    cpdef on_hit(self, Py_ssize_t item)
    cpdef on_miss(self, Py_ssize_t item)
    cpdef victim(self)
    cpdef on_admit(self, Py_ssize_t item)
    cpdef on_remove(self, Py_ssize_t item, reason)
    cdef _cap_probation(self)
    cdef double _main_free(self)
    cdef _drain_window(self, double entering)
    cdef bint _deserves_main(self, item, double size) except -1
