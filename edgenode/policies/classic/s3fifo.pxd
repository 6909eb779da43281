from libc.stdint cimport int64_t

from edgenode.policies.replacing cimport ReplacingPolicy

cdef class S3Fifo(ReplacingPolicy):
    cdef public object small, main, ghost, waits
    cdef public dict credit
    cdef public double main_room, main_size, ghost_size
    cdef public bint returning

    cpdef on_hit(self, item)
    cpdef on_wait(self, int64_t item)
    cpdef bint on_miss(self, item) except -1
    cpdef on_admit(self, item)
    cpdef on_remove(self, item)
    cpdef victim(self)
    cdef void _enter_main(self, item)
    cdef void _remember(self, item)
