from edgenode.policies.eviction cimport Eviction

cdef class S3Fifo(Eviction):
    cdef public object small, main, ghost, waits
    cdef public dict credit
    cdef public double small_room, main_room, main_size, ghost_size
    cdef public bint returning

    cpdef on_hit(self, Py_ssize_t item)
    cpdef on_wait(self, Py_ssize_t item)
    cpdef on_miss(self, Py_ssize_t item)
    cpdef on_admit(self, Py_ssize_t item)
    cpdef on_remove(self, Py_ssize_t item, reason)
    cpdef victim(self)
    cdef int _enter_main(self, item) except -1
    cdef int _remember(self, item) except -1
