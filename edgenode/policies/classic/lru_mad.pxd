from libc.stdint cimport int64_t

from edgenode.policies.replacing cimport ReplacingPolicy

cdef class LruMad(ReplacingPolicy):
    cdef public bint slotted
    cdef public int64_t period, requests
    cdef public dict waiting, fetch_time, history, last_request, columns
    cdef public list items
    cdef public object table

    cpdef on_fetch(self, int64_t item)
    cpdef on_wait(self, int64_t item)
    cpdef on_hit(self, item)
    cpdef bint on_miss(self, item) except -1
    cpdef on_admit(self, item)
    cpdef victim(self)
    cpdef on_remove(self, item)
    cdef _now(self)
    cdef void _count(self, item)
    cdef void _add_delay(self, item, time)
    cdef void _fill_column(self, item)
