# buffers.py in C. A module's .pxd says `cimport protocol.c_buffers as buffers`.

cimport numpy as cnp
from cpython.object cimport PyTypeObject
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_SET_ITEM
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

cdef extern from "Python.h":
    object PyType_GenericAlloc(PyTypeObject* kind, Py_ssize_t fields)

cdef extern from "numpy/arrayobject.h":
    int _ready "PyArray_ImportNumPyAPI"() except -1  # each module must, before its first call into NumPy
    object _view "PyArray_New"(PyTypeObject*, int, cnp.npy_intp*, int, void*, void*, int, int, void*)


cdef inline bint _is_plain(array, int kind) except -1:
    _ready()
    if not cnp.PyArray_Check(array):
        return False
    cdef cnp.ndarray known = <cnp.ndarray>array
    return (
        cnp.PyArray_NDIM(known) == 1
        and cnp.PyArray_ISCARRAY_RO(known)
        and (cnp.PyArray_TYPE(known) == kind or cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(known), kind))
    )

cdef inline void* _data(array, int kind) except NULL:
    if not _is_plain(array, kind):
        raise TypeError(f"expected a contiguous array of {cnp.PyArray_DescrFromType(kind)}, not {array!r}")
    return cnp.PyArray_DATA(<cnp.ndarray>array)

cdef inline bint _is_column(array) except -1:
    return _is_plain(array, cnp.NPY_INT64) or _is_plain(array, cnp.NPY_FLOAT64)

cdef inline cnp.ndarray _empty(cnp.npy_intp count, int kind):
    _ready()
    return cnp.PyArray_SimpleNew(1, &count, kind)

cdef inline cnp.ndarray _zeros(Py_ssize_t count, int kind):
    array = _empty(count, kind)
    memset(cnp.PyArray_DATA(array), 0, 8 * count)
    return array

cdef inline int _check(ids, Py_ssize_t limit) except -1:
    if not all_below(ids, limit):
        raise IndexError(f"an index is outside 0 to {limit - 1}")
    return 0


cdef inline int64_t* longs(array) except NULL:
    return <int64_t*>_data(array, cnp.NPY_INT64)

cdef inline double* reals(array) except NULL:
    return <double*>_data(array, cnp.NPY_FLOAT64)

cdef inline unsigned char* flags(array) except NULL:
    return <unsigned char*>_data(array, cnp.NPY_BOOL)

cdef inline new_longs(Py_ssize_t count):
    return _zeros(count, cnp.NPY_INT64)

cdef inline new_reals(Py_ssize_t count):
    return _zeros(count, cnp.NPY_FLOAT64)

cdef inline frozen(array):
    cnp.PyArray_CLEARFLAGS(<cnp.ndarray?>array, cnp.NPY_ARRAY_WRITEABLE)
    return array

cdef inline record(kind, tuple fields):
    made = PyType_GenericAlloc(<PyTypeObject*>kind, len(fields))
    for place in range(len(fields)):
        field = fields[place]
        Py_INCREF(field)
        PyTuple_SET_ITEM(made, place, field)
    return made

cdef inline part(array, Py_ssize_t start, Py_ssize_t stop):
    if not (_is_column(array) and 0 <= start <= stop <= len(array)):
        return array[start:stop]
    cdef cnp.ndarray whole = <cnp.ndarray>array
    cdef cnp.npy_intp count = stop - start
    cdef int writeable = cnp.PyArray_FLAGS(whole) & cnp.NPY_ARRAY_WRITEABLE
    cdef char* first = cnp.PyArray_BYTES(whole) + 8 * start
    view = _view(<PyTypeObject*>cnp.ndarray, 1, &count, cnp.PyArray_TYPE(whole), NULL, first, 0, writeable, NULL)
    cnp.set_array_base(<cnp.ndarray>view, whole)
    return view

cdef inline taken(array, places):
    if not _is_column(array):
        return array[places]
    _check(places, len(array))
    cdef cnp.ndarray found = _empty(len(places), cnp.PyArray_TYPE(<cnp.ndarray>array))
    cdef char* source = cnp.PyArray_BYTES(<cnp.ndarray>array)
    cdef char* target = cnp.PyArray_BYTES(found)
    cdef int64_t* place = longs(places)
    for index in range(len(places)):
        memcpy(target + 8 * index, source + 8 * place[index], 8)
    return found

cdef inline joined(list arrays):
    cdef int kind = cnp.PyArray_TYPE(<cnp.ndarray?>arrays[0])
    cdef Py_ssize_t count = 0
    for array in arrays:
        if not (_is_column(array) and _is_plain(array, kind)):
            return cnp.PyArray_Concatenate(arrays, 0)
        count += len(array)
    cdef cnp.ndarray whole = _empty(count, kind)
    cdef char* target = cnp.PyArray_BYTES(whole)
    for array in arrays:
        memcpy(target, cnp.PyArray_DATA(<cnp.ndarray>array), 8 * len(array))
        target += 8 * len(array)
    return whole

cdef inline int sort(ids) except -1:
    longs(ids)
    return cnp.PyArray_Sort(<cnp.ndarray>ids, 0, cnp.NPY_QUICKSORT)

cdef inline double _pairwise(double* values, Py_ssize_t count) noexcept:
    cdef double[8] lanes
    cdef double result = 0.0
    cdef Py_ssize_t half = count // 16 * 8, whole = count // 8 * 8, place
    if count > 128:
        return _pairwise(values, half) + _pairwise(values + half, count - half)
    if whole:
        memcpy(lanes, values, sizeof(lanes))
        for place in range(8, whole):
            lanes[place & 7] += values[place]
        result = ((lanes[0] + lanes[1]) + (lanes[2] + lanes[3])) + ((lanes[4] + lanes[5]) + (lanes[6] + lanes[7]))
    for place in range(whole, count):
        result += values[place]
    return result

cdef inline double total(values) except? -1:
    return 0.0 + _pairwise(reals(values), len(values))

cdef inline bint all_below(ids, Py_ssize_t limit) except -1:
    cdef int64_t* id = longs(ids)
    cdef bint outside = False
    for place in range(len(ids)):
        outside |= <uint64_t>id[place] >= <uint64_t>limit
    return not outside

cdef inline bint ascends(ids) except -1:
    cdef int64_t* id = longs(ids)
    for place in range(1, len(ids)):
        if id[place] <= id[place - 1]:
            return False
    return True

cdef inline int mark(marks, ids, bint value) except -1:
    cdef unsigned char* marked = flags(marks)
    cdef int64_t* id = longs(ids)
    cdef uint64_t limit = len(marks)
    for place in range(len(ids)):
        if <uint64_t>id[place] >= limit:
            _check(ids, limit)
        marked[id[place]] = value
    return 0

cdef inline unmarked(marks, ids):
    _check(ids, len(marks))
    found = _empty(len(ids), cnp.NPY_INT64)
    cdef unsigned char* marked = flags(marks)
    cdef int64_t* id = longs(ids)
    cdef int64_t* target = longs(found)
    cdef Py_ssize_t count = 0
    for place in range(len(ids)):
        target[count] = id[place]
        count += not marked[id[place]]
    return part(found, 0, count)

cdef inline in_buckets(buckets, keys, int shift):
    found = _empty(len(keys), cnp.NPY_INT64)
    cdef int64_t* bucket = longs(buckets)
    cdef int64_t* key = longs(keys)
    cdef int64_t* target = longs(found)
    cdef int64_t mask = len(buckets) - 1
    cdef Py_ssize_t count = 0
    for place in range(len(keys)):
        target[count] = key[place]
        count += bucket[(key[place] >> shift) & mask] != 0
    return part(found, 0, count)

cdef inline merge_marked(marks, old, new):
    _check(old, len(marks))
    cdef unsigned char* marked = flags(marks)
    cdef int64_t* first = longs(old)
    cdef int64_t* second = longs(new)
    cdef Py_ssize_t olds = len(old), news = len(new), count = 0, i, j = 0, filled = 0
    for i in range(olds):
        count += marked[first[i]] != 0
    merged = _empty(count + news, cnp.NPY_INT64)
    cdef int64_t* target = longs(merged)
    for i in range(olds):
        if marked[first[i]]:
            while j < news and second[j] < first[i]:
                target[filled + j] = second[j]
                j += 1
            target[filled + j] = first[i]
            filled += 1
    memcpy(target + filled + j, second + j, 8 * (news - j))
    return merged
