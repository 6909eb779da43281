cimport cython
from libc.stdint cimport int64_t

@cython.final
cdef class Request:
    cdef readonly int64_t order, item, user, home
    cdef public int64_t flow
    cdef readonly double weight, sent
    cdef readonly double context, access, offset, due
    cdef int how, hops
    cdef readonly bint passes, joined, played
    cdef object asker, whole, account
    cdef readonly Request next

@cython.final
cdef class Fetch:
    cdef readonly Request request
    cdef readonly double size, saving, started
    cdef readonly Py_ssize_t source, serial
    cdef readonly int how, hops
    cdef readonly bint prefetch, revalidates, relayed, false_hit, for_a_user
    cdef object store, account
    cdef readonly object transfer
    cdef Request first, last

@cython.final
cdef class Copy:
    cdef public Py_ssize_t source, caches_passed
    cdef public double expires, idle_time
    cdef public bint joined, false_hit, from_parent, revalidated
