# optimise fully
cimport cython
from libc.stdint cimport int16_t, int64_t

from edgenode.node.timed.records cimport Copy, Request

cdef Py_ssize_t _ORIGIN, _ID, _SIZE, _TRANSFERS, _STALL, _HITS
cdef double _STRETCH

@cython.final
cdef class Account:
    cdef readonly int64_t node, period, open, loaded, messages, message_bytes, note_bytes
    cdef readonly bint ended
    cdef readonly object held
    cdef double prefetched, after_first_byte
    cdef bint _per_user
    cdef int16_t[::1] _rows
    cdef double[:, ::1] _sources
    cdef double[::1] _latencies
    cdef list _users, _stretches
    cdef readonly int64_t requests
    cdef int64_t _local_hits, _origin_fetches, _parent_hits, _used
    cdef int64_t _false_hits, _delayed_hits, _passed, _revalidated
    cdef double _size, _size_local, _size_peer, _latency, _weighted_latency, _reward, _stretch, _stretch_size

    cdef int _clear(self) except -1
    cdef count(self, Request request, double latency, double saved, Copy copy)
    cdef void count_cached(self, double size_local, double size_peer) noexcept
    cdef int charge(self, Py_ssize_t source, double size, double took, double idle_time) except -1
    @cython.locals(stretch=double, part=double)
    cdef int spread(self, double size, double start, double end) except -1
    @cython.locals(row=Py_ssize_t)
    cdef Py_ssize_t _row_of(self, Py_ssize_t source) except -1
    cdef int _close_stretch(self) except -1
