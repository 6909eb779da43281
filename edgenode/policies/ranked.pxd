cdef class Ranked:
    cdef public dict priorities
    cdef public list _heap

    cpdef put(self, item, tuple priority)
    cpdef lowest(self)
    cpdef remove(self, item)
