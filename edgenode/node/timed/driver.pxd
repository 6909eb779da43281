cimport cython
from libc.stdint cimport int64_t

from edgenode.node.timed.records cimport Copy, Fetch, Request

cdef double UNKNOWN

@cython.locals(request=Request)
cpdef Request new_request(int64_t order, int64_t item, int64_t user, double weight, double sent)
@cython.locals(fetch=Fetch)
cpdef Fetch new_fetch(Request request, double size, int how, int hops, double saving)
@cython.locals(copy=Copy)
cpdef Copy new_copy(Py_ssize_t source, double expires)
@cython.locals(request=Request)
cpdef Request request_of(row, reply)
cpdef Request for_item(Request request, int64_t item, double sent)
cpdef Copy passed_on(Copy copy)

cdef class Driver:
    cpdef fetch(self, Fetch fetch)
    cpdef double cancel(self, transfer) except? -1
    cpdef answer(self, asker, Copy copy)
    cpdef send(self, list receivers, message)
    cpdef announce_at(self, double time)
    cpdef drop(self, Py_ssize_t item)
