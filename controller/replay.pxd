cimport protocol.c_buffers as buffers

cdef tuple _grouped(table, Py_ssize_t nodes)
cdef dict _by_node(list columns, bounds, Py_ssize_t first, Py_ssize_t nodes)
