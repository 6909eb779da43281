# optimise fully
cimport cython

from edgenode.engines.events cimport Event, Heap, new_event
from edgenode.engines.fair_link cimport FairLink
from edgenode.node.timed.driver cimport Driver
from edgenode.node.timed.records cimport Copy, Fetch
from edgenode.node.timed.node cimport TimedNode
from protocol.tcp cimport Connection, Pool, Tcp

cdef int _ASKS, _ARRIVES, _REFUSED, _STARTS, _CANCELLED
cdef int _LINK_WAKES, _ANNOUNCES, _MESSAGE_ARRIVES, _CALL, _MESSAGE_CROSSES
cdef double _NEVER

cdef class Port
cdef class Link

@cython.final
cdef class Network:
    cdef readonly double now
    cdef readonly list ports, reports, warnings
    cdef public Port active
    cdef readonly FairLink shared_origin
    cdef readonly Heap future

    cpdef int run_until(self, double time) except -1
    @cython.locals(port=Port, sender=Py_ssize_t, receivers=list)
    cpdef int step(self) except -1
    cdef carry(self, Event transfer, Link link)
    @cython.locals(transfer=Event)
    cdef next_of_flow(self, Link link, flow)
    cdef post(self, Link link, message, double size)
    cdef int schedule(self, FairLink share) except -1
    @cython.locals(wait=double)
    cdef int _start(self, Event transfer, Link link) except -1
    cdef int _put_on_link(self, Event event, Link link) except -1
    @cython.locals(event=Event, wait=double)
    cdef int _next_message(self, Link link) except -1
    cdef int _message_has_crossed(self, Link link) except -1
    @cython.locals(link=Link)
    cdef _wake(self, FairLink share)
    @cython.locals(source=Port)
    cdef _move_transfer(self, Event transfer, Link link)

@cython.final
cdef class Link:
    cdef Port port
    cdef Py_ssize_t source
    cdef FairLink share
    cdef double delay, overhead
    cdef Py_ssize_t messages
    cdef dict flows
    cdef Pool pool
    cdef Connection for_mail
    cdef object mail

cdef FairLink _new_share()
cdef int _break_off(Link link) except -1

cdef class Port(Driver):
    cdef readonly Network network
    cdef readonly Py_ssize_t id
    cdef readonly TimedNode node
    cdef list _sources, _by_source, _receivers, _by_delay
    cdef dict _links, _inbound
    cdef Event _announcing
    cdef Tcp _tcp
    cdef readonly bint charges
    cdef double _bytes_per_size

    @cython.locals(link=Link, leaves=double, connection=Connection)
    cpdef fetch(self, Fetch fetch)
    @cython.final
    @cython.locals(link=Link)
    cdef Link link_from(self, Py_ssize_t source)
    @cython.locals(given_up=Event, link=Link, stage=cython.int)
    cpdef double cancel(self, transfer) except? -1
    @cython.locals(transfer=Event, link=Link)
    cpdef answer(self, asker, Copy copy)
    @cython.locals(delay=double, port=Port)
    cpdef send(self, list receivers, message)
    cpdef announce_at(self, double time)
    @cython.locals(link=Link)
    cpdef report(self, report)
    @cython.final
    cdef Link _add_link(self, Py_ssize_t source, FairLink share)
    @cython.final
    cdef int _tune(self, Link link) except -1
