cimport cython

@cython.final
cdef class _Link:
    cdef readonly double size, transfers, longest_stall

@cython.final
cdef class LinkMeter:
    cdef dict _links

    @cython.locals(link=_Link)
    cpdef int add(self, source, double size, double took=*, double idle_time=*) except -1
