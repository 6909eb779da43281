cimport cython
from libc.stdint cimport int64_t

from edgenode.node.timed.accounts cimport Account
from edgenode.node.timed.directory cimport Announcer
from edgenode.node.timed.driver cimport Driver
from edgenode.node.timed.neighbours cimport Neighbours

@cython.final
cdef class Signalling:
    cdef Account account
    cdef Announcer _announcer
    cdef Neighbours _neighbours
    cdef Driver _driver
    cdef list _late

    @cython.locals(size=int64_t)
    cpdef void send(self, list receivers, message)
    cdef void announce(self)
    cdef void hear(self, int64_t period, sender, message)
    cdef void _believe(self, sender, update)
