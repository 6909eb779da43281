cimport cython
from libc.stdint cimport int64_t

from edgenode.node.timed.accounts cimport Account

@cython.final
@cython.no_gc
@cython.freelist(64)
cdef class Waiter:
    cdef readonly tuple request
    cdef object asker
    cdef Account account
    cdef int how
    cdef readonly int64_t home
    cdef double due
    cdef readonly bint joined, played

@cython.final
@cython.no_gc
@cython.freelist(64)
cdef class Fetch:
    cdef tuple request
    cdef Account account
    cdef int64_t source
    cdef int how
    cdef double started
    cdef bint prefetch, false_hit, played, for_a_user
    cdef object transfer
    cdef list waiting
