cimport cython

cimport protocol.c_buffers as buffers

@cython.locals(size=Py_ssize_t, filled=Py_ssize_t)
cdef _counters(reports)
