cdef class Segment:
    cdef public object items
    cdef public double size

    cpdef int add(self, item, double size) except -1
    cpdef oldest(self)
    cpdef discard(self, item)
    cpdef move(self, item, Segment to)
