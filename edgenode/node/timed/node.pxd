cimport cython
from libc.stdint cimport int64_t

from edgenode.node.timed.accounts cimport Account
from edgenode.node.timed.driver cimport Copy, Driver
from edgenode.node.timed.fetches cimport Fetch, Waiter
from edgenode.node.timed.neighbours cimport Neighbours
from edgenode.node.timed.replacement cimport Replacement
from edgenode.node.timed.signalling cimport Signalling
from edgenode.node.timed.store cimport Store

cdef int _USER

@cython.final
cdef class TimedNode:
    cdef readonly object setup, view, policy, turn
    cdef readonly int64_t id, period
    cdef readonly Store store
    cdef Driver driver
    cdef Neighbours neighbours
    cdef Signalling signalling
    cdef Replacement replacement
    cdef Account account
    cdef dict fetches
    cdef object accounts, _log, _copies, _draws, _on_own_request
    cdef double now, _announce_every, _ttl
    cdef bint _announcing, _prefetches
    cdef int64_t _latest_order

    @cython.locals(ended=Account)
    cpdef void begin_period(self, double now, int64_t period, future=*, bint last=*)
    @cython.locals(expires=double)
    cpdef void user_asks(self, double now, double due, tuple request, client=*)
    @cython.locals(expires=double, fetch=Fetch)
    cpdef void node_asks(self, double now, int64_t peer, tuple request, int how, double saving, asker)
    @cython.locals(fetch=Fetch, waiter=Waiter, account=Account, direct=bint, joined=bint, false_hit=bint)
    cpdef void item_arrives(self, double now, item, Copy copy)
    @cython.locals(fetch=Fetch)
    cpdef void fetch_fails(self, double now, item, double crossed=*, bint absent=*)
    @cython.locals(fetch=Fetch, waiter=Waiter)
    cpdef void abandon(self, item)
    cpdef void message_arrives(self, double now, sender, message)
    cpdef void announce(self)
    @cython.locals(fetch=Fetch)
    cpdef void links_change(self, double now, links)
    cdef void _hit(self, tuple request, int64_t home, double saved)
    @cython.locals(fetch=Fetch, joins=bint, owner=int64_t)
    cdef void _miss(self, int how, double due, tuple request, asker, int64_t home)
    @cython.locals(fetch=Fetch, holder=int64_t)
    cdef Fetch _start(self, tuple request, int64_t owner, bint prefetch)
    cdef void _ask(self, Fetch fetch, int64_t source, int how)
    cdef void _charge(self, Fetch fetch, double size, double took, double idle_time)
    cdef void _keep(self, Fetch fetch, Copy copy)
    cdef bint _is_offered(self, Fetch fetch, int64_t caches_passed) except -1
    cdef void _plan_announcement(self)
    cdef void _report(self)

cdef double _access_time(tuple request, double size) except? -1
