cimport protocol.c_buffers as buffers
cimport protocol.c_columns as columns

cpdef _pack_ints(values)
cpdef _unpack_ints(raw)
