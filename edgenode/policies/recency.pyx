"""recency.py as a ring, in which an item's place is its id. Place -1 lies between the newest and the oldest."""

from cpython.memoryview cimport PyMemoryView_GET_BUFFER

from edgenode.policies.growth import zeros_by_item


cdef class Recency:
    def __cinit__(self, items):
        self._memory = zeros_by_item(2 * items + 2)
        self._ring = <Links*>PyMemoryView_GET_BUFFER(self._memory).buf + 1
        self._ring[-1] = Links(-1, -1)

    cpdef void append(self, Py_ssize_t item) noexcept:
        cdef int32_t newest = self._ring[-1].older
        self._ring[item] = Links(-1, newest)
        self._ring[newest].newer = self._ring[-1].older = item

    cpdef void refresh(self, Py_ssize_t item) noexcept:
        self.remove(item)
        self.append(item)

    cpdef void remove(self, Py_ssize_t item) noexcept:
        cdef Links links = self._ring[item]
        self._ring[links.older].newer = links.newer
        self._ring[links.newer].older = links.older

    cpdef Py_ssize_t pop_oldest(self) noexcept:
        cdef int32_t oldest = self._ring[-1].newer
        self.remove(oldest)
        return oldest

    def listed(self):
        cdef int32_t item = self._ring[-1].newer
        items = []
        while item >= 0:
            items.append(item)
            item = self._ring[item].newer
        return items
