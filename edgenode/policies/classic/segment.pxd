cdef class Segment:
    cdef public object items
    cdef public double size

    cpdef void add(self, item, double size)
    cpdef oldest(self)
    cpdef discard(self, item)
    cpdef move(self, item, Segment to)
