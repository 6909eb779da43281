# cython: boundscheck=False, wraparound=False
"""slots.py as a hash table with linear probing, which is at most a quarter full. Items fit in 32 bits."""

from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Realloc

import numpy as np


cdef inline uint32_t _home(Slots slots, Py_ssize_t item) noexcept:
    return (<uint32_t>item * 0x9E3779B1U) >> slots._shift


cdef inline uint32_t _cell(Slots slots, Py_ssize_t item) noexcept:
    """Where the item is, or where it would go."""
    cdef uint32_t place = _home(slots, item)
    while slots._cells[place].slot and slots._cells[place].item != item:
        place = (place + 1) & slots._mask
    return place


cdef class Slots:
    def __cinit__(self):
        self._resize(6)

    def __dealloc__(self):
        PyMem_Free(self._cells)
        PyMem_Free(self._items)

    cpdef void clear(self) noexcept:
        while self.count:
            self.remove(self._items[self.count])

    cpdef bint has(self, Py_ssize_t item) noexcept:
        return self._cells[_cell(self, item)].slot != 0

    cpdef Py_ssize_t of(self, Py_ssize_t item) noexcept:
        return self._cells[_cell(self, item)].slot

    cpdef Py_ssize_t item_in(self, Py_ssize_t slot) noexcept:
        return self._items[slot]

    cpdef Py_ssize_t add(self, Py_ssize_t item) except -1:
        if self.count >= self._mask >> 2:
            self._resize(33 - self._shift)
        self.count += 1
        self._items[self.count] = item
        self._cells[_cell(self, item)] = Cell(item, self.count)
        return self.count

    cpdef Py_ssize_t remove(self, Py_ssize_t item) noexcept:
        cdef uint32_t hole = _cell(self, item), place = hole
        cdef int32_t slot = self._cells[hole].slot, last = self._items[self.count]
        if not slot:
            return 0
        self._items[slot] = last
        self._cells[_cell(self, last)].slot = slot
        self.count -= 1
        while True:  # each later cell of the run moves up, unless that would put it before its home
            place = (place + 1) & self._mask
            if not self._cells[place].slot:
                break
            if (place - _home(self, self._cells[place].item)) & self._mask >= (place - hole) & self._mask:
                self._cells[hole], hole = self._cells[place], place
        self._cells[hole].slot = 0
        return slot

    def listed(self):
        items = np.empty(self.count, np.int64)
        cdef int64_t[::1] column = items
        cdef Py_ssize_t slot
        for slot in range(self.count):
            column[slot] = self._items[slot + 1]
        return items

    cdef int _resize(self, uint32_t bits) except -1:
        cdef size_t size = (<size_t>1) << bits
        cdef int32_t* items = <int32_t*>PyMem_Realloc(self._items, size) if bits < 32 else NULL
        if items == NULL:
            raise MemoryError
        self._items, items[0] = items, 0
        cdef Cell* cells = <Cell*>PyMem_Calloc(size, sizeof(Cell))
        if cells == NULL:
            raise MemoryError
        PyMem_Free(self._cells)
        self._cells, self._mask, self._shift = cells, size - 1, 32 - bits
        cdef Py_ssize_t slot
        for slot in range(1, self.count + 1):
            cells[_cell(self, items[slot])] = Cell(items[slot], slot)
        return 0
