cimport cython
from libc.stdint cimport int64_t

from edgenode.node.metering cimport LinkMeter
from edgenode.node.timed.driver cimport Copy

@cython.final
cdef class Account:
    cdef readonly int64_t node, period, open, loaded, messages, message_bytes
    cdef readonly bint ended
    cdef readonly object held
    cdef LinkMeter links
    cdef double prefetched, _size, _size_local, _size_peer, _latency, _weighted_latency, _reward
    cdef list _latencies
    cdef dict _peers
    cdef int64_t _local_hits, _origin_fetches, _parent_hits, _false_hits, _delayed_hits

    cdef void _clear(self)
    cdef void count(self, double size, double weight, double latency, double saved, Copy copy)
