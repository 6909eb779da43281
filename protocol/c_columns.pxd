# columns.py in C. A module's .pxd says `cimport protocol.c_columns as columns`.

cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

cimport protocol.c_buffers as buffers

cdef extern from *:
    """
    #if !PY_LITTLE_ENDIAN
    #error "the compiled codec needs a little-endian machine"
    #endif
    """


cdef inline _plain(values, int kind):
    if buffers._is_plain(values, kind):
        return values
    return values.astype(cnp.PyArray_DescrFromType(kind)).ravel()

cdef inline bytes _bytes_of(values, int kind):
    plain = _plain(values, kind)
    return PyBytes_FromStringAndSize(cnp.PyArray_BYTES(<cnp.ndarray>plain), 8 * len(plain))

cdef inline Py_ssize_t _count(data, Py_ssize_t width) except -1:
    if type(data) is not bytes:
        raise TypeError(f"expected bytes, not {type(data).__name__}")
    if len(<bytes>data) % width:
        raise ValueError(f"a column has {width} bytes for each number")
    return len(<bytes>data) // width

cdef inline _copy_of(data, int kind):
    cdef Py_ssize_t count = _count(data, 8)
    values = buffers._empty(count, kind)
    memcpy(cnp.PyArray_DATA(values), PyBytes_AS_STRING(data), 8 * count)
    return buffers.frozen(values)


cdef inline narrow_bytes(values):
    plain = _plain(values, cnp.NPY_INT64)
    cdef int64_t* wide = buffers.longs(plain)
    cdef int32_t narrow
    cdef Py_ssize_t place, count = len(plain)
    data = PyBytes_FromStringAndSize(NULL, 4 * count)
    for place in range(count):
        narrow = <int32_t>wide[place]
        if narrow != wide[place]:
            return None
        memcpy(PyBytes_AS_STRING(data) + 4 * place, &narrow, 4)
    return data

cdef inline long_bytes(values):
    return _bytes_of(values, cnp.NPY_INT64)

cdef inline real_bytes(values):
    return _bytes_of(values, cnp.NPY_FLOAT64)

cdef inline from_narrow(data):
    cdef Py_ssize_t place, count = _count(data, 4)
    cdef int32_t narrow
    values = buffers._empty(count, cnp.NPY_INT64)
    cdef int64_t* wide = buffers.longs(values)
    for place in range(count):
        memcpy(&narrow, PyBytes_AS_STRING(data) + 4 * place, 4)
        wide[place] = narrow
    return buffers.frozen(values)

cdef inline from_longs(data):
    return _copy_of(data, cnp.NPY_INT64)

cdef inline from_reals(data):
    return _copy_of(data, cnp.NPY_FLOAT64)
