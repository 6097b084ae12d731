#include "call.h"

/* One thing to give back. The record itself lies in `space` or in an earlier allocation. */
typedef struct held {
    struct held *next;
    enum { REFERENCE, MEMORY, VIEW } kind;
    void *pointer;
} held;

void call_open(call *c) {
    c->held = NULL;
    c->used = 0;
}

void call_close(call *c) {
    while (c->held) {
        held item = *c->held;
        c->held = item.next;
        if (item.kind == REFERENCE) Py_DECREF((PyObject *)item.pointer);
        else if (item.kind == VIEW) PyBuffer_Release(item.pointer);
        else PyMem_Free(item.pointer);
    }
}

static void hold(call *c, held *record, held item) {
    *record = item;
    record->next = c->held;
    c->held = record;
}

void *call_alloc_on_heap(call *c, size_t count, size_t size) {
    enum { HEADER = (sizeof(held) + 15) / 16 * 16 };
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes) || bytes > SIZE_MAX / 4)
        return PyErr_NoMemory();
    void *block = PyMem_Malloc(HEADER + bytes);
    if (!block) return PyErr_NoMemory();
    hold(c, block, (held){NULL, MEMORY, block});
    return (uint8_t *)block + HEADER;
}

static Py_buffer *view_of(call *c, PyObject *object, int flags) {
    struct {
        held record;
        Py_buffer view;
    } *both = call_alloc(c, 1, sizeof *both);
    if (!both || PyObject_GetBuffer(object, &both->view, flags)) return NULL;
    hold(c, &both->record, (held){NULL, VIEW, &both->view});
    return &both->view;
}

/* Takes over a new reference, or NULL. */
static PyObject *keep(call *c, PyObject *object) {
    held *record = object ? call_alloc(c, 1, sizeof *record) : NULL;
    if (record) hold(c, record, (held){NULL, REFERENCE, object});
    else Py_CLEAR(object);
    return object;
}

int call_sequence(call *c, PyObject *items, const char *what, sequence *result) {
    if (!PyList_CheckExact(items) && !PyTuple_CheckExact(items)) {
        items = keep(c, PySequence_Tuple(items));
        if (!items)
            return PyErr_ExceptionMatches(PyExc_TypeError) && REFUSE("%s must be a sequence", what);
    }
    *result = (sequence){items, (size_t)Py_SIZE(items)};
    return 1;
}

/* An item of a list is kept alive, since another thread may change the list while the kernel runs.
 */
PyObject *call_item(call *c, sequence from, size_t index) {
    if (PyTuple_CheckExact(from.items)) return PyTuple_GetItem(from.items, (Py_ssize_t)index);
    PyObject *item = PyList_GetItem(from.items, (Py_ssize_t)index);
    return item ? keep(c, Py_NewRef(item)) : NULL;
}

int call_span(call *c, PyObject *buffer, int writable, const char *what, span *result) {
    if (!writable && PyBytes_CheckExact(buffer)) {
        char *data;
        Py_ssize_t length;
        PyBytes_AsStringAndSize(buffer, &data, &length);
        *result = (span){(uint8_t *)data, (size_t)length};
        return 1;
    }
    Py_buffer *view = view_of(c, buffer, writable ? PyBUF_WRITABLE : PyBUF_SIMPLE);
    if (!view)
        return REFUSE("%s: expected a contiguous%s buffer of bytes, not this %R", what,
                      writable ? ", writable" : "", (PyObject *)Py_TYPE(buffer));
    *result = (span){view->buf, (size_t)view->len};
    return 1;
}

span *call_spans(call *c, PyObject *buffers, int writable, const char *what, size_t *count) {
    sequence given;
    if (!call_sequence(c, buffers, what, &given)) return NULL;
    *count = given.count;
    span *spans = call_alloc(c, given.count, sizeof *spans);
    for (size_t i = 0; spans && i < given.count; i++) {
        PyObject *buffer = call_item(c, given, i);
        if (!buffer || !call_span(c, buffer, writable, what, &spans[i])) return NULL;
    }
    return spans;
}

static int bits_of(const char *format) {
    if (*format == '<' || *format == '=' || *format == '@') format++;
    if (*format != 'B' && *format != 'H') return 0;
    return format[1] ? 0 : *format == 'B' ? 8 : 16;
}

int call_grid(call *c, PyObject *array, grid_use use, const char *what, grid *result) {
    Py_buffer *view = view_of(c, array, PyBUF_RECORDS_RO);
    int bits = view ? bits_of(view->format) : 0;
    if (!bits) return REFUSE("%s must be an array of uint8 or uint16", what);
    if (view->ndim != 2) return REFUSE("%s must have 2 dimensions, not %d", what, view->ndim);

    size_t rows = (size_t)view->shape[0], columns = (size_t)view->shape[1];
    size_t row_bytes = columns * (size_t)view->itemsize;
    /* ctypes gives no strides, even when asked. */
    ptrdiff_t stride = view->strides ? view->strides[0] : (ptrdiff_t)row_bytes;
    int in_rows = !view->strides || !rows || columns < 2 || view->strides[1] == view->itemsize;
    int packed = in_rows && (rows < 2 || stride == (ptrdiff_t)row_bytes);
    *result = (grid){view->buf, rows, columns, row_bytes, stride, bits};
    if (use == WRITE_ROWS) {
        if (view->readonly) return REFUSE("%s is read-only", what);
        if (!in_rows) return REFUSE("each row of %s must be contiguous", what);
    } else if (!(use == READ_PACKED ? packed : in_rows)) {
        result->stride = (ptrdiff_t)row_bytes;
        result->data = call_alloc(c, rows, row_bytes);
        return result->data && !PyBuffer_ToContiguous(result->data, view, view->len, 'C');
    }
    return 1;
}

span *call_rows(call *c, const grid *array) {
    span *rows = call_alloc(c, array->rows, sizeof *rows);
    for (size_t i = 0; rows && i < array->rows; i++)
        rows[i] = (span){array->data + (ptrdiff_t)i * array->stride, array->row_bytes};
    return rows;
}

symbol *call_symbols(call *c, const grid *array, const gf *f, const char *what) {
    symbol *symbols = call_alloc(c, array->rows, array->columns * sizeof *symbols), seen = 0;
    for (size_t i = 0; symbols && i < array->rows; i++) {
        const uint8_t *from = array->data + (ptrdiff_t)i * array->stride;
        symbol *to = symbols + i * array->columns;
        for (size_t j = 0; j < array->columns; j++) {
            to[j] = (symbol)(array->bits == 8 ? from[j] : from[2 * j] | from[2 * j + 1] << 8);
            seen |= to[j];
        }
    }
    if (seen <= f->order) return symbols;
    (void)REFUSE("%s has a value that is not in GF(2^%d)", what, f->bits);
    return NULL;
}

int read_index(PyObject *number, size_t limit, const char *what, size_t *result) {
    if (!number) return 0;
    long value = PyLong_AsLong(number);
    if (value < 0 || (size_t)value >= limit)
        return REFUSE("%s must be an integer that is at least 0 and below %zu, not %.40R", what,
                      limit, number);
    *result = (size_t)value;
    return 1;
}

int check_count(const char *function, Py_ssize_t given, Py_ssize_t wanted) {
    if (given != wanted)
        PyErr_Format(PyExc_TypeError, "%s() takes %zd arguments, not %zd", function, wanted, given);
    return given == wanted;
}

int open_chosen_kernel(kernel *k, int bits) {
    return kernel_open(k, chosen_variant, bits) || PyErr_NoMemory();
}

PyObject *tuple_of(const size_t *numbers, size_t count) {
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);
    for (size_t i = 0; tuple && i < count; i++) {
        PyObject *number = PyLong_FromSize_t(numbers[i]);
        if (!number || PyTuple_SetItem(tuple, (Py_ssize_t)i, number)) Py_CLEAR(tuple);
    }
    return tuple;
}
