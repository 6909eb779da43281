from libc.stdint cimport int64_t

from edgenode.policies.eviction cimport Eviction

cdef class LruMad(Eviction):
    cdef public bint slotted
    cdef public int64_t requests
    cdef public dict waiting, fetch_time, history, last_request, columns
    cdef public list items
    cdef public object table

    cpdef on_fetch(self, Py_ssize_t item)
    cpdef on_wait(self, Py_ssize_t item)
    cpdef on_hit(self, Py_ssize_t item)
    cpdef on_miss(self, Py_ssize_t item)
    cpdef on_admit(self, Py_ssize_t item)
    cpdef victim(self)
    cpdef on_remove(self, Py_ssize_t item, reason)
    cdef _now(self)
    cdef int _count(self, item) except -1
    cdef int _add_delay(self, item, time) except -1
    cdef int _fill_column(self, item) except -1
