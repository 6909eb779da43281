# optimise fully
cimport cython
from libc.stdint cimport int64_t

from edgenode.node.timed.accounts cimport Account
from edgenode.node.timed.driver cimport Driver
from edgenode.node.timed.store cimport is_here, TimedStore
from edgenode.policies.holders cimport Items, Update, new_update
from edgenode.policies.nearby cimport Nearby

cdef double _NEVER
cdef Py_ssize_t _LONGEST

@cython.final
cdef class Signalling:
    cdef Account account
    cdef object _neighbours
    cdef TimedStore _store
    cdef Driver _driver
    cdef Nearby _nearby
    cdef list _known, _late, _linked
    cdef int64_t _serial
    cdef Items _items
    cdef Py_ssize_t _written
    cdef int64_t[::1] _heard
    cdef double _load_told
    cdef bint _impaired

    @cython.locals(
        expire=bint, slot=Py_ssize_t, start=Py_ssize_t, middle=Py_ssize_t, gone=Py_ssize_t, stop=Py_ssize_t,
        end=Py_ssize_t, place=Py_ssize_t,
    )
    cdef int announce(self) except -1
    cdef hear(self, int64_t period, Py_ssize_t sender, message)
    cdef int _send(self, list receivers, message, int64_t size) except -1
    cdef int _send_update(self, list receivers, Update update, bint expire) except -1
    @cython.locals(in_turn=bint)
    cdef _believe(self, Py_ssize_t sender, Update update)
    cdef int _note_expiries(self, Py_ssize_t row, Update update) except -1
    cdef int _discard(self, Py_ssize_t row, Py_ssize_t item) except -1
