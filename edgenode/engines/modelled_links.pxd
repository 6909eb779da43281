cimport cython
from libc.stdint cimport int64_t

from edgenode.engines.fair_link cimport Event, FairLink
from edgenode.node.timed.driver cimport Copy, Driver
from edgenode.node.timed.node cimport TimedNode

cdef class Port(Driver)
cdef class Link

@cython.final
cdef class Network:
    cdef double now
    cdef readonly dict ports
    cdef readonly Port active
    cdef readonly list reports, warnings
    cdef list _heap
    cdef int64_t _tickets

    cdef void at(self, double time, Event event)
    @cython.locals(event=Event)
    cdef void run_until(self, double time)

cdef class Transfer(Event):
    cdef Link link
    cdef tuple request
    cdef int how
    cdef double size, saving
    cdef Copy copy
    cdef bint cancelled, sent, refused

    @cython.locals(source=Port)
    cdef void happen(self)

@cython.final
cdef class Link:
    cdef Port port
    cdef int64_t source
    cdef Network network
    cdef double delay, _wakes_at
    cdef FairLink share

    cdef void carry(self, Transfer transfer)
    cdef void schedule(self)
    @cython.locals(transfer=Transfer)
    cdef void wake(self, double time)

cdef class _LinkWakes(Event):
    cdef Link link

    cdef void happen(self)

cdef class _Announcement(Event):
    cdef TimedNode node

    cdef void happen(self)

cdef class _MessageArrives(Event):
    cdef Port sender
    cdef list receivers
    cdef object message

    @cython.locals(port=Port, sender=object)
    cdef void happen(self)

cdef class Port(Driver):
    cdef readonly Network network
    cdef int64_t id
    cdef dict links, _by_delay
    cdef list _receivers
    cdef readonly TimedNode node

    @cython.locals(link=Link)
    cpdef void set_links(self, links)
    cpdef fetch(self, int64_t source, tuple request, int how, double saving)
    @cython.locals(given_up=Transfer)
    cpdef double cancel(self, transfer) except? -1
    @cython.locals(transfer=Transfer)
    cpdef answer(self, asker, Copy copy)
    @cython.locals(link=Link, delay=double)
    cpdef send(self, list receivers, message)
    cpdef announce_at(self, double time)
