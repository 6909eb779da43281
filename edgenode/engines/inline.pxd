cimport cython

@cython.locals(playing=dict, inboxes=dict, sent=dict)
cpdef list play_period(nodes, works)
