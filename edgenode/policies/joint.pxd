# optimise fully
cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

ctypedef const int64_t[:] Items
ctypedef double[:, ::1] Table

cdef int PLAYS, ENTRY


@cython.final
cdef class JointActionTable:
    cdef public Py_ssize_t items, neighbours, periods, rows, entries
    cdef public int32_t[:, ::1] times_held, tree
    cdef public uint8_t[:, ::1] holds, entry_actions
    cdef public int32_t[::1] entry_items
    cdef public double[::1] means
    cdef object _by_entry

    @cython.locals(held=Items, place=Py_ssize_t, item=Py_ssize_t)
    cpdef observe(self, peer_items)
    cpdef update(self, const int64_t[:] cached, const double[:] rewards)
    cpdef update_all(self, const uint8_t[:] is_cached, const double[:] rewards)
    @cython.locals(leaf=Py_ssize_t, entry=Py_ssize_t)
    cpdef Py_ssize_t average(self, Py_ssize_t item, bint own_action, double reward) except -1
    @cython.locals(periods=double, sums=Table, item=Py_ssize_t, chance=double, belief=double)
    cpdef expected(self)
    cdef Py_ssize_t _checked(self, Py_ssize_t item) except -1
    @cython.locals(child=Py_ssize_t)
    cdef Py_ssize_t _branch(self, Py_ssize_t row, Py_ssize_t action) except -1
    cdef Py_ssize_t _new_entry(self, Py_ssize_t item, Py_ssize_t own_action) except -1
