# No fields, so that a user's subclass is an ordinary Python class.
cdef class Policy:
    pass
