cimport cython

@cython.final
cdef class Directory:
    cdef readonly list neighbours, cache_ids, peer_items, linked
    cdef readonly Py_ssize_t own_row, origin_row
    cdef readonly object sizes, source_ids, holds, links, rtts, unit_delays
    cdef readonly dict changes, unheard
    cdef list _rows, _late
    cdef object _tie_order, _truth, _faults

    cpdef dict receive(self, period, inbox)
    cpdef tuple route(self, requests, reach)
    cpdef _believe(self, Py_ssize_t row, items)
    cdef int _forget(self, Py_ssize_t row) except -1
