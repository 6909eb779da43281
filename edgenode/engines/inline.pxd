cimport cython

cimport protocol.c_buffers as buffers

cdef _repeated(report, period)

@cython.locals(playing=dict, inboxes=dict, sent=dict)
cpdef list play_period(nodes, works)
