/* The decoder, as Python calls it. */
#include "call.h"
#include "decoder.h"

#include <string.h>

static const char CAPSULE[] = "netweft.decoder";

static void destroy(PyObject *capsule) { decoder_free(PyCapsule_GetPointer(capsule, CAPSULE)); }

static const symbol *read_symbols(call *c, PyObject *array, const gf *f, const char *what,
                                  grid *shape) {
    return call_grid(c, array, READ_ROWS, what, shape) ? call_symbols(c, shape, f, what) : NULL;
}

/* args: the matrix, errors, the points as one row, and the transform or None. */
static decoder *make_decoder(call *c, PyObject *const *args) {
    grid h, z, t;
    kernel k;
    size_t errors;
    const symbol *matrix, *points, *transform = NULL;
    if (!call_grid(c, args[0], READ_ROWS, "matrix", &h) || !open_chosen_kernel(&k, h.bits) ||
        !(matrix = call_symbols(c, &h, k.field, "matrix")) ||
        !read_index(args[1], (size_t)k.field->order + 1, "errors", &errors) ||
        !(points = read_symbols(c, args[2], k.field, "points", &z)) ||
        (args[3] != Py_None && !(transform = read_symbols(c, args[3], k.field, "transform", &t))))
        return NULL;
    if (z.rows != 1 || z.columns != h.columns + (transform ? h.rows : 0) ||
        (transform && (t.rows != h.rows || t.columns != h.rows))) {
        (void)REFUSE("the points or the transform do not fit a %zu x %zu matrix", h.rows,
                     h.columns);
        return NULL;
    }
    /* With more errors than rows nothing is ever verified, so no tables are needed for them. */
    if (errors > h.rows) errors = h.rows + 1;
    decoder *d =
        decoder_new(k.field, h.rows, h.columns, errors, matrix, points, z.columns, transform);
    if (!d) PyErr_NoMemory();
    return d;
}

PyObject *py_decoder(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count) {
    call c;
    call_open(&c);
    decoder *d = check_count("decoder", count, 4) ? make_decoder(&c, args) : NULL;
    call_close(&c);
    PyObject *capsule = d ? PyCapsule_New(d, CAPSULE, destroy) : NULL;
    if (d && !capsule) decoder_free(d);
    return capsule;
}

/* Appends each of the indices once, as the place `first + index`. */
static int add_erasures(call *c, sequence indices, size_t first, size_t limit, const char *what,
                        decoding *work) {
    for (size_t i = 0; i < indices.count; i++) {
        size_t index, seen = 0;
        if (!read_index(call_item(c, indices, i), limit, what, &index)) return 0;
        while (seen < work->erasures && work->places[seen] != first + index) seen++;
        if (seen == work->erasures) work->places[work->erasures++] = first + index;
    }
    return 1;
}

static int read_erasures(call *c, const decoder *d, PyObject *columns, PyObject *rows,
                         decoding *work) {
    sequence erased, missing;
    if (!call_sequence(c, columns, "erased_columns", &erased) ||
        !call_sequence(c, rows, "missing_rows", &missing))
        return 0;
    size_t most = erased.count + missing.count + 2 * d->errors;
    if (!(work->places = call_alloc(c, most, sizeof *work->places)) ||
        !(work->missing = call_alloc(c, d->rows, 1)) ||
        !add_erasures(c, missing, d->columns, d->rows, "a missing row", work))
        return 0;
    work->missing_count = work->erasures;
    memset(work->missing, 0, d->rows);
    for (size_t i = 0; i < work->missing_count; i++)
        work->missing[work->places[i] - d->columns] = 1;
    return add_erasures(c, erased, 0, d->columns, "an erased column", work);
}

/* Gives every row that is not missing the length of the longest, in whole symbols. */
static int pad_rows(call *c, const decoder *d, span *rows, decoding *work) {
    for (size_t i = 0; i < d->rows; i++)
        if (!work->missing[i] && rows[i].length > work->length) work->length = rows[i].length;
    if (d->field->bits == 16) work->length += work->length % 2;
    for (size_t i = 0; i < d->rows; i++) {
        if (work->missing[i] || rows[i].length == work->length) continue;
        uint8_t *padded = call_alloc(c, work->length, 1);
        if (!padded) return 0;
        if (rows[i].length) memcpy(padded, rows[i].data, rows[i].length);
        memset(padded + rows[i].length, 0, work->length - rows[i].length);
        rows[i] = (span){padded, work->length};
    }
    return 1;
}

static int read_syndrome(call *c, const decoder *d, PyObject *syndrome, decoding *work) {
    span *rows;
    size_t count;
    if (PyList_CheckExact(syndrome) || PyTuple_CheckExact(syndrome)) {
        rows = call_spans(c, syndrome, 0, "the syndrome's rows", &count);
    } else {
        grid array;
        if (!call_grid(c, syndrome, READ_ROWS, "the syndrome", &array)) return 0;
        if (array.bits != d->field->bits)
            return REFUSE("the syndrome must be uint%d, not uint%d", d->field->bits, array.bits);
        rows = call_rows(c, &array);
        count = array.rows;
        work->length = array.row_bytes;
    }
    if (!rows) return 0;
    if (count != d->rows) return REFUSE("the syndrome must have %zu rows, not %zu", d->rows, count);
    work->syndrome = rows;
    return pad_rows(c, d, rows, work);
}

static int make_room(call *c, const decoder *d, decoding *work) {
    /* An explanation never has more places than there are rows. */
    size_t most = work->erasures + 2 * d->errors;
    if (most > d->rows) most = d->rows;
    size_t stride = (work->length + 63) & ~(size_t)63;
    uint8_t *block = call_alloc(c, most * stride + 64, 1);
    if (!block || !(work->errors = call_alloc(c, most, sizeof *work->errors))) return 0;
    block += -(uintptr_t)block & 63;
    for (size_t i = 0; i < most; i++) work->errors[i] = block + i * stride;
    work->workspace = call_alloc(c, decode_workspace(d, work->length), 1);
    return work->workspace != NULL;
}

static PyObject *explanation(const decoding *work) {
    PyObject *result = PyDict_New();
    for (size_t i = work->missing_count; result && i < work->place_count; i++) {
        PyObject *place = PyLong_FromSize_t(work->places[i]), *error = NULL;
        if (place)
            error = PyBytes_FromStringAndSize((char *)work->errors[i], (Py_ssize_t)work->length);
        if (!error || PyDict_SetItem(result, place, error)) Py_CLEAR(result);
        Py_XDECREF(place);
        Py_XDECREF(error);
    }
    return result;
}

static PyObject *explain(call *c, PyObject *const *args) {
    decoder *d = PyCapsule_GetPointer(args[0], CAPSULE);
    decoding work = {0};
    kernel k;
    if (!d || !open_chosen_kernel(&k, d->field->bits) ||
        !read_erasures(c, d, args[2], args[3], &work) || !read_syndrome(c, d, args[1], &work) ||
        !make_room(c, d, &work))
        return NULL;
    PyThreadState *state = release_gil_for((double)work.length * (double)(d->rows * d->rows));
    verdict found = decode(d, &k, &work);
    retake_gil(state);
    switch (found) {
    case DECODED: return explanation(&work);
    case TOO_FEW_ROWS:
        return PyErr_Format(Uncorrectable, "too many routes failed for any result to be verified");
    case UNEXPLAINED:
        return PyErr_Format(Uncorrectable, "no errors that could be verified explain the syndrome");
    case TOO_MANY_ROUTES:
        return PyErr_Format(Uncorrectable, "more routes are corrupt than the budget of %zu",
                            d->errors);
    default: return PyErr_NoMemory();
    }
}

PyObject *py_explain(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count) {
    call c;
    call_open(&c);
    PyObject *result = check_count("explain", count, 4) ? explain(&c, args) : NULL;
    call_close(&c);
    return result;
}
