from libc.stdint cimport int64_t

from edgenode.node.timed.store cimport Store
from edgenode.policies.replacing cimport ReplacingPolicy

cdef class Replacement:
    cdef bint forwards, plays_own

    cdef void hit(self, tuple request, int64_t home)
    cdef void miss(self, int64_t item, bint joins)
    cdef void offer(self, item, list waiting, int64_t order)
    cdef int64_t owner(self, int64_t item) except? -1

cdef class _ByHooks(Replacement):
    cdef ReplacingPolicy policy
    cdef Store store
    cdef bint _by_hash
    cdef dict _owners

    cdef void hit(self, tuple request, int64_t home)
    cdef void miss(self, int64_t item, bint joins)
    cdef void offer(self, item, list waiting, int64_t order)
    cdef int64_t owner(self, int64_t item) except? -1

cdef class _ByReplay(_ByHooks):
    cdef void hit(self, tuple request, int64_t home)
    cdef void offer(self, item, list waiting, int64_t order)
