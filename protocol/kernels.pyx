# kernels.py in C. An array of an unusual type or layout is left to NumPy.
# optimise fully

cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.long cimport PyLong_AsDouble
from cpython.object cimport PyObject, PyTypeObject
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_GET_ITEM, PyTuple_New, PyTuple_SET_ITEM
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from protocol.pointers cimport empty, frozen, indices, is_plain, longs, reals, zeros

cdef extern from "Python.h":
    """
    #if !PY_LITTLE_ENDIAN
    #error "the compiled codec needs a little-endian machine"
    #endif
    #define new_tuple(kind, arguments) PyTuple_Type.tp_new((PyTypeObject*)(kind), arguments, NULL)
    static PyMethodDef fastcall = {"constructor", NULL, METH_FASTCALL | METH_KEYWORDS, NULL};
    #define bound(function, self) (fastcall.ml_meth = (PyCFunction)(function), PyCFunction_New(&fastcall, self))
    """
    object new_tuple(kind, tuple arguments)
    object bound(void* function, first_argument)
    object PyObject_Vectorcall(function, PyObject** values, size_t unnamed, PyObject* names)

cdef extern from "numpy/arrayobject.h":
    object new_view "PyArray_New"(PyTypeObject*, int, cnp.npy_intp*, int, void*, void*, int, int, void*)

cnp.import_array()
cdef object REQUIRED = object()


cdef inline void _put(tuple fields, Py_ssize_t place, value) noexcept:
    Py_INCREF(value)
    PyTuple_SET_ITEM(fields, place, value)


cdef _construct(tuple form, PyObject** values, Py_ssize_t unnamed, PyObject* names):
    """Takes the fields in the order of the class. Any other call, a wrong one too, goes to the class."""
    cdef tuple wanted = <tuple>form[1], defaults = <tuple>form[2], fields = PyTuple_New(len(wanted))
    cdef Py_ssize_t place, used = 0, given = unnamed + (len(<tuple>names) if names else 0)
    for place in range(len(wanted)):
        if used < unnamed or (
            used < given and PyTuple_GET_ITEM(<tuple>names, used - unnamed) == PyTuple_GET_ITEM(wanted, place)
        ):
            _put(fields, place, <object>values[used])
            used += 1
        elif defaults[place] is not REQUIRED:
            _put(fields, place, defaults[place])
        else:
            used = -1
            break
    if used != given:
        return PyObject_Vectorcall(form[0], values, unnamed, names)
    return new_tuple(form[0], (fields,))


def constructor(kind):
    defaults = tuple([kind._field_defaults.get(name, REQUIRED) for name in kind._fields])
    return bound(<void*>_construct, (kind, tuple(kind._fields), defaults))


cdef inline bint _is_column(array) noexcept:
    return (is_plain(array, cnp.NPY_INT64) or is_plain(array, cnp.NPY_FLOAT64)) and (<cnp.ndarray>array).ndim == 1


cpdef taken(column, places):
    if not (_is_column(column) and is_plain(places, cnp.NPY_INT64)):
        return column[places]
    cdef Py_ssize_t index, count = len(places)
    cdef int64_t* place = indices(places, count, len(column))
    found = empty(count, cnp.PyArray_TYPE(<cnp.ndarray>column))
    cdef char* source = cnp.PyArray_BYTES(<cnp.ndarray>column)
    cdef char* target = cnp.PyArray_BYTES(<cnp.ndarray>found)
    for index in range(count):
        memcpy(target + 8 * index, source + 8 * place[index], 8)
    return found


def select(table, places):
    return new_tuple(type(table), ([None if column is None else taken(column, places) for column in table],))


cdef _slice(column, Py_ssize_t start, Py_ssize_t stop):
    if not (_is_column(column) and 0 <= start <= stop <= len(column)):
        return column[start:stop]
    cdef cnp.ndarray whole = <cnp.ndarray>column
    cdef cnp.npy_intp count = stop - start
    cdef int writeable = cnp.PyArray_FLAGS(whole) & cnp.NPY_ARRAY_WRITEABLE
    cdef char* first = cnp.PyArray_BYTES(whole) + 8 * start
    view = new_view(<PyTypeObject*>cnp.ndarray, 1, &count, cnp.PyArray_TYPE(whole), NULL, first, 0, writeable, NULL)
    cnp.set_array_base(<cnp.ndarray>view, whole)
    return view


def parts(table, bounds, names):
    cdef Py_ssize_t start, stop
    found = {}
    for name, start, stop in zip(names, bounds, bounds[1:]):
        if start < stop:
            columns = [None if column is None else _slice(column, start, stop) for column in table]
            found[name] = new_tuple(type(table), (columns,))
    return found


def joined(columns):
    cdef list pieces = list(columns)
    cdef int kind = cnp.NPY_INT64 if pieces and is_plain(pieces[0], cnp.NPY_INT64) else cnp.NPY_FLOAT64
    cdef Py_ssize_t count = 0
    for piece in pieces:
        if not (is_plain(piece, kind) and (<cnp.ndarray>piece).ndim == 1):
            return cnp.PyArray_Concatenate(pieces, 0)
        count += len(piece)
    if not pieces:
        raise ValueError("need at least one array to concatenate")
    whole = empty(count, kind)
    cdef char* target = cnp.PyArray_BYTES(<cnp.ndarray>whole)
    for piece in pieces:
        memcpy(target, cnp.PyArray_DATA(<cnp.ndarray>piece), 8 * len(piece))
        target += 8 * len(piece)
    return whole


def repeated(list ids not None, list counts not None):
    cdef Py_ssize_t place, count, filled = 0, total = sum(counts)
    cdef int64_t value
    found = empty(total, cnp.NPY_INT64)
    cdef int64_t* target = longs(found, total)
    for place in range(len(counts)):
        value, count = ids[place], counts[place]
        if not 0 <= count <= total - filled:
            raise ValueError("a count is negative")
        for _ in range(count):
            target[filled] = value
            filled += 1
    return found


def as_table(rows, Py_ssize_t width):
    cdef Py_ssize_t place, column, count = len(rows)
    table = empty(count * width, cnp.NPY_FLOAT64)
    cdef double* cells = reals(table, count * width)
    for place in range(count):
        column = 0
        for part in rows[place]:
            if not isinstance(part, tuple) or column + len(<tuple>part) > width:
                raise ValueError(f"a row must be tuples of {width} numbers in all")
            for number in <tuple>part:
                cells[place * width + column] = PyLong_AsDouble(number) if type(number) is int else <double>number
                column += 1
        if column != width:
            raise ValueError(f"a row must be tuples of {width} numbers in all")
    return table.reshape(count, width)


def grouped(labels, Py_ssize_t groups):
    cdef Py_ssize_t place, group, count = len(labels)
    cdef int64_t* label = indices(labels, count, groups)
    places, bounds = empty(count, cnp.NPY_INT64), zeros(groups + 1, cnp.NPY_INT64)
    cdef int64_t* order = longs(places, count)
    cdef int64_t* starts = longs(bounds, groups + 1)
    for place in range(count):
        starts[label[place] + 1] += 1
    for group in range(groups):
        starts[group + 1] += starts[group]
    listed = [starts[group] for group in range(groups + 1)]
    for place in range(count):
        order[starts[label[place]]] = place
        starts[label[place]] += 1
    return places, listed


def check_below(ids, Py_ssize_t limit):
    indices(ids, len(ids), limit)


def is_item_set(ids, int64_t limit):
    cdef Py_ssize_t place, count = len(ids)
    cdef int64_t* item = longs(ids, count)
    for place in range(1, count):
        if item[place] <= item[place - 1]:
            return False
    return not count or (item[0] >= 0 and item[count - 1] < limit)


def narrow_bytes(values):
    if not is_plain(values, cnp.NPY_INT64):
        values = values.astype("i8", order="C")
    cdef Py_ssize_t place, count = len(values)
    cdef int64_t* wide = longs(values, count)
    cdef int32_t narrow
    data = PyBytes_FromStringAndSize(NULL, 4 * count)
    for place in range(count):
        narrow = <int32_t>wide[place]
        if narrow != wide[place]:
            return None
        memcpy(PyBytes_AS_STRING(data) + 4 * place, &narrow, 4)
    return data


def from_narrow(bytes data not None):
    if len(data) % 4:
        raise ValueError("a column has 4 bytes for each number")
    cdef Py_ssize_t place, count = len(data) // 4
    cdef int32_t narrow
    values = empty(count, cnp.NPY_INT64)
    cdef int64_t* wide = longs(values, count)
    for place in range(count):
        memcpy(&narrow, PyBytes_AS_STRING(data) + 4 * place, 4)
        wide[place] = narrow
    return frozen(values)
