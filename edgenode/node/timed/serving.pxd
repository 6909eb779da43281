# optimise fully
cimport cython
from libc.stdint cimport int64_t

from edgenode.node.timed.accounts cimport Account
from edgenode.node.timed.driver cimport Driver, for_item, new_copy, new_fetch, new_request, passed_on
from edgenode.node.timed.records cimport Copy, Fetch, Request
from edgenode.node.timed.fetches cimport Fetches, Whole
from edgenode.node.timed.period_log cimport PeriodLog
from edgenode.node.timed.signalling cimport Signalling
from edgenode.node.timed.store cimport is_here, TimedStore
from edgenode.policies.nearby cimport Nearby
from edgenode.policies.routers.base cimport Router

cdef Py_ssize_t ORIGIN
cdef int USER, LOOK, PREFETCH, AS_OWNER, AS_PARENT, PASS, _EVERYWHERE, _DOWN, _EDGE, _BY_CHANCE
cdef int FRESH, REVALIDATE, FETCH, PASS_THROUGH

cpdef int use_of_copy(double expires, double now, bint passes, bint revalidates) noexcept

cdef class Serving:
    cdef readonly object setup, accounts, neighbours, view, roles, policy
    cdef readonly Py_ssize_t id
    cdef readonly Driver driver
    cdef const double[::1] sizes
    cdef readonly double weighted_latency, origin_busy
    cdef readonly Account account
    cdef readonly Fetches fetches
    cdef readonly Nearby nearby
    cdef readonly TimedStore store
    cdef readonly Router router
    cdef readonly Signalling signalling
    cdef PeriodLog log
    cdef bint running, _announcing, _revalidates, _slices
    cdef double _announce_every, _ttl
    cdef int _copies, _most_hops
    cdef int64_t _flows
    cdef object _draws, _lifetimes
    cdef set _further_down

    cpdef int user_asks(self, double now, double due, Request request, client=*) except -1
    cpdef int node_asks(self, double now, Py_ssize_t peer, Fetch theirs, asker) except -1
    @cython.locals(request=Request, joined=bint, false_hit=bint, direct=bint)
    cpdef item_arrives(self, double now, Fetch fetch, Copy copy)
    cpdef int fetch_fails(self, double now, Fetch fetch, double crossed=*, bint absent=*) except -1
    @cython.locals(request=Request, asked=Request, whole=Whole, account=Account)
    cpdef int abandon(self, Fetch fetch) except -1
    cpdef int announce(self) except -1
    @cython.final
    cdef int plan_announcement(self) except -1
    @cython.final
    @cython.locals(part=Request, whole=Whole)
    cdef int _serve_slices(self, Request request) except -1
    @cython.final
    @cython.locals(store=TimedStore, fetch=Fetch)
    cdef _serve(self, Request request, double saving)
    @cython.final
    cdef int _hit(self, Request request, double expires, double saved) except -1
    @cython.final
    @cython.locals(store=TimedStore, holding=TimedStore, relayed=bint, to_sibling=bint, fetch=Fetch)
    cdef _miss(self, Request request, double expires, bint revalidates)
    @cython.final
    @cython.locals(way=Py_ssize_t)
    cdef Py_ssize_t _route(self, Request request) except -1
    @cython.final
    cdef bint _would_wait_in_a_circle(self, Py_ssize_t item) except -1
    @cython.final
    cdef Fetch _open(self, Request request, double size)
    @cython.final
    @cython.locals(account=Account)
    cdef int _close(self, Fetch fetch) except -1
    @cython.final
    cdef int _ask_nearest(self, Fetch fetch) except -1
    @cython.final
    cdef int _ask(self, Fetch fetch, Py_ssize_t source, int how) except -1
    @cython.final
    cdef int _end_ask(self, Fetch fetch) except -1
    @cython.final
    @cython.locals(account=Account)
    cdef int _charge(self, Fetch fetch, double size, double took, double idle_time) except -1
    @cython.final
    @cython.locals(own=double)
    cdef double _lifetime(self, Py_ssize_t item) except? -1
    @cython.final
    @cython.locals(store=TimedStore, holding=TimedStore, account=Account)
    cdef int _keep(self, Fetch fetch, Copy copy) except -1
    @cython.final
    cdef bint _is_offered(self, Fetch fetch, Copy copy) except -1
    @cython.final
    @cython.locals(whole=Whole, account=Account)
    cdef _answer_user(self, Request request, Copy copy, double saved, bint from_here)

cdef double _whole_times(double time, double step) noexcept
