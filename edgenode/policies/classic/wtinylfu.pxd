from libc.stdint cimport int64_t

from edgenode.policies.classic.segment cimport Segment
from edgenode.policies.replacing cimport ReplacingPolicy

cdef class WTinyLfu(ReplacingPolicy):
    cdef public Segment window, probation, protected
    cdef public double window_room, main_room, entering
    cdef public dict counts
    cdef public int64_t counted

    cpdef on_wait(self, int64_t item)
    cpdef on_hit(self, item)
    cpdef bint on_miss(self, item) except -1
    cpdef victim(self)
    cpdef on_admit(self, item)
    cpdef on_remove(self, item)
    cdef double _main_free(self)
    cdef void _drain_window(self, double entering)
    cdef bint _deserves_main(self, item, double size) except -1
