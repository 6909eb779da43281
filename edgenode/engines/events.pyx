# cython: boundscheck=False, wraparound=False
"""events.py, with events from a pool and a heap over an array of times and slots."""

cimport cython
from cpython.list cimport PyList_SET_ITEM
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.ref cimport Py_INCREF
from libc.math cimport INFINITY

cdef extern from "Python.h":
    object take "PyList_GET_ITEM"(events, Py_ssize_t slot)  # with the list's reference


@cython.freelist(64)
cdef class Event:
    pass


cpdef Event new_event(int kind, subject):
    cdef Event event = Event.__new__(Event)
    event.kind, event.subject = kind, subject
    return event


cdef inline bint _precedes(Entry* one, Entry* other) noexcept:
    return (one.time < other.time) | ((one.time == other.time) & (one.ticket < other.ticket))


cdef inline object _swap(list events, Py_ssize_t slot, new):
    old = take(events, slot)
    Py_INCREF(new)
    PyList_SET_ITEM(events, slot, new)
    return old


cdef int _grow(Heap heap) except -1:
    cdef Py_ssize_t slot, size = 2 * heap._room + 4
    cdef Entry* entries = <Entry*>PyMem_Realloc(heap._entries, size * sizeof(Entry))
    if entries == NULL:
        raise MemoryError
    heap._entries = entries
    for slot in range(heap._room, size):
        entries[slot].slot = slot
        heap._events.append(None)
    heap._room = size
    return 0


cdef class Heap:
    def __cinit__(self):
        self._events, self.first_time = [], INFINITY

    def __dealloc__(self):
        PyMem_Free(self._entries)

    cpdef int push(self, double time, Event event) except -1:
        if self.count == self._room:
            _grow(self)
        cdef Entry* entries = self._entries
        cdef Py_ssize_t place = self.count, slot = entries[place].slot
        _swap(self._events, slot, event)
        event.time = time
        while place and entries[(place - 1) >> 1].time > time:
            entries[place] = entries[(place - 1) >> 1]
            place = (place - 1) >> 1
        self._tickets += 1
        entries[place] = Entry(time, self._tickets, slot)
        self.count, self.first_time = self.count + 1, entries[0].time
        return 0

    cpdef Event first(self):
        if not self.count:
            raise IndexError("the heap is empty")
        return <Event>self._events[self._entries[0].slot]

    cpdef Event pop(self):
        if not self.count:
            raise IndexError("the heap is empty")
        self.count -= 1
        cdef Entry* entries = self._entries
        cdef Entry last = entries[self.count]
        cdef Py_ssize_t slot = entries[0].slot, place = 0, child = 1
        while child < self.count:
            child += _precedes(&entries[child + 1], &entries[child])  # that may be `last`, which stops the loop
            if not _precedes(&entries[child], &last):
                break
            entries[place] = entries[child]
            place, child = child, 2 * child + 1
        entries[place] = last
        entries[self.count].slot = slot
        self.first_time = entries[0].time if self.count else INFINITY
        return <Event>_swap(self._events, slot, None)
