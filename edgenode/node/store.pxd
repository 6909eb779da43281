# optimise fully
cimport cython

from edgenode.policies.eviction cimport Eviction
from edgenode.policies.slots cimport Slots

cdef double _NO_LIMIT

cpdef int check_fits(double size, double capacity) except -1

cdef class Store:
    cdef readonly const double[::1] sizes
    cdef readonly double capacity, free
    cdef Slots slots
    cdef public Eviction rule
    cdef public object habits
    cdef public Py_ssize_t period

    cdef bint offer(self, Py_ssize_t item) except -1
    @cython.locals(victim=Py_ssize_t)
    cpdef bint make_room(self, double size, double evictions) except -1
    cpdef int follow(self, admitted, list evicted) except -1
    cdef int enter(self, Py_ssize_t item) except -1
    @cython.locals(slot=Py_ssize_t)
    cdef Py_ssize_t leave(self, Py_ssize_t item) except -1
