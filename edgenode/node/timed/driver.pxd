cimport cython
from libc.stdint cimport int64_t

@cython.final
@cython.freelist(64)
cdef class Copy:
    cdef public int64_t source, caches_passed
    cdef public double expires, idle_time
    cdef public bint joined, false_hit, from_parent

    cdef Copy passed_on(self)

cdef class Driver:
    cpdef fetch(self, int64_t source, tuple request, int how, double saving)
    cpdef double cancel(self, transfer) except? -1
    cpdef answer(self, asker, Copy copy)
    cpdef send(self, list receivers, message)
    cpdef announce_at(self, double time)
    cpdef drop(self, item)
