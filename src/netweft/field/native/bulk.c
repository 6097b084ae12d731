/* matmul, mix and is_zero, as Python calls them. */
#include "call.h"

#include <stdlib.h>

static uintptr_t start_of(span s) { return (uintptr_t)s.data; }
static uintptr_t end_of(span s) { return (uintptr_t)s.data + s.length; }

static int by_address(const void *a, const void *b) {
    uintptr_t first = start_of(*(const span *)a), second = start_of(*(const span *)b);
    return (first > second) - (first < second);
}

static int are_in_order(const span *spans, size_t count) {
    for (size_t i = 1; i < count; i++)
        if (end_of(spans[i - 1]) > start_of(spans[i])) return 0;
    return 1;
}

/* Drops the empty spans and sorts the others by address. Returns 0 if two of them overlap. */
static int sort_apart(span *spans, size_t *count) {
    size_t kept = 0;
    for (size_t i = 0; i < *count; i++)
        if (spans[i].length) spans[kept++] = spans[i];
    *count = kept;
    if (are_in_order(spans, kept)) return 1;
    qsort(spans, kept, sizeof *spans, by_address);
    return are_in_order(spans, kept);
}

static int meets_any(const span *sorted, size_t count, const span *others, size_t other_count) {
    for (size_t i = 0; i < other_count; i++) {
        size_t low = 0, high = count;
        while (low < high) {
            size_t middle = (low + high) / 2;
            if (end_of(sorted[middle]) <= start_of(others[i])) low = middle + 1;
            else high = middle;
        }
        if (low < count && others[i].length && start_of(sorted[low]) < end_of(others[i])) return 1;
    }
    return 0;
}

static int meets_inputs(const span *sorted, size_t count, const grid *matrix,
                        const product *terms) {
    span coefficients = {matrix->data, matrix->rows * matrix->row_bytes};
    return meets_any(sorted, count, &coefficients, 1) ||
           meets_any(sorted, count, terms->units, terms->unit_count);
}

static void run(const kernel *k, const product *terms, job *jobs, size_t count, size_t written) {
    PyThreadState *state = release_gil_for((double)written * (double)(terms->unit_count + 1));
    kernel_mix(k, terms, jobs, count);
    retake_gil(state);
}

static int check_shapes(const grid *matrix, const grid *rows, const grid *out) {
    if (matrix->bits != rows->bits)
        return REFUSE("matrix is uint%d but rows is uint%d", matrix->bits, rows->bits);
    if (matrix->columns != rows->rows)
        return REFUSE("cannot multiply a %zu x %zu matrix by %zu rows", matrix->rows,
                      matrix->columns, rows->rows);
    if (out->bits != rows->bits || out->rows != matrix->rows || out->columns != rows->columns)
        return REFUSE("out must be %zu x %zu of uint%d, not %zu x %zu of uint%d", matrix->rows,
                      rows->columns, rows->bits, out->rows, out->columns, out->bits);
    return 1;
}

static int matmul(call *c, PyObject *const *args) {
    grid matrix, rows, out;
    kernel k;
    if (!call_grid(c, args[0], READ_PACKED, "matrix", &matrix) ||
        !call_grid(c, args[1], READ_ROWS, "rows", &rows) ||
        !call_grid(c, args[2], WRITE_ROWS, "out", &out) || !check_shapes(&matrix, &rows, &out) ||
        !open_chosen_kernel(&k, matrix.bits))
        return 0;
    if (!out.rows || !out.columns) return 1;
    product terms = {matrix.data, call_rows(c, &rows), rows.rows};
    span *written = terms.units ? call_rows(c, &out) : NULL;
    job *jobs = written ? call_alloc(c, out.rows, sizeof *jobs) : NULL;
    if (!jobs) return 0;

    size_t count = out.rows;
    for (size_t i = 0; i < count; i++)
        jobs[i] = (job){i, NULL, 0, (uint8_t *)written[i].data, out.row_bytes};
    if (!sort_apart(written, &count) || meets_inputs(written, count, &matrix, &terms))
        return REFUSE("out overlaps itself or an input");
    run(&k, &terms, jobs, out.rows, out.rows * out.row_bytes);
    return 1;
}

PyObject *py_matmul(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count) {
    if (!check_count("matmul", count, 3)) return NULL;
    call c;
    call_open(&c);
    int done = matmul(&c, args);
    call_close(&c);
    return done ? Py_NewRef(args[2]) : NULL;
}

/* A call of mix, as it is read. */
typedef struct {
    kernel k;
    grid matrix;
    product terms;
    job *jobs;
    size_t job_count, written;
} step;

static int read_job(call *c, PyObject *item, size_t rows, job *work) {
    sequence pair;
    if (!item || !call_sequence(c, item, "a job", &pair)) return 0;
    if (pair.count != 2) return REFUSE("a job must be a pair: (row, addends)");
    PyObject *row = call_item(c, pair, 0), *addends = row ? call_item(c, pair, 1) : NULL;
    if (!addends) return 0;
    work->row = NO_ROW;
    if (row != Py_None && !read_index(row, rows, "a job's row", &work->row)) return 0;
    work->addends = call_spans(c, addends, 0, "addends", &work->addend_count);
    return work->addends != NULL;
}

static int read_step(call *c, PyObject *const *args, step *s) {
    if (!call_grid(c, args[0], READ_PACKED, "matrix", &s->matrix) ||
        !open_chosen_kernel(&s->k, s->matrix.bits))
        return 0;
    s->terms.matrix = s->matrix.data;
    s->terms.units = call_spans(c, args[1], 0, "units", &s->terms.unit_count);
    if (!s->terms.units) return 0;
    if (s->terms.unit_count != s->matrix.columns)
        return REFUSE("cannot multiply a %zu x %zu matrix by %zu units", s->matrix.rows,
                      s->matrix.columns, s->terms.unit_count);

    sequence jobs;
    if (!call_sequence(c, args[2], "jobs", &jobs)) return 0;
    s->job_count = jobs.count;
    s->jobs = call_alloc(c, s->job_count, sizeof *s->jobs);
    s->written = 0;
    size_t longest_unit = longest(s->terms.units, s->terms.unit_count);
    for (size_t i = 0; s->jobs && i < s->job_count; i++) {
        job *work = &s->jobs[i];
        if (!read_job(c, call_item(c, jobs, i), s->matrix.rows, work)) return 0;
        s->written += work->length = job_length(&s->k, work, longest_unit);
    }
    return s->jobs != NULL;
}

static PyObject *make_outputs(step *s) {
    PyObject *list = PyList_New((Py_ssize_t)s->job_count);
    for (size_t i = 0; list && i < s->job_count; i++) {
        PyObject *bytes = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)s->jobs[i].length);
        if (!bytes || PyList_SetItem(list, (Py_ssize_t)i, bytes)) Py_CLEAR(list);
        else s->jobs[i].out = (uint8_t *)PyBytes_AsString(bytes);
    }
    return list;
}

static int take_outputs(call *c, step *s, PyObject *buffers) {
    size_t count;
    span *out = call_spans(c, buffers, 1, "out", &count);
    if (!out) return 0;
    if (count != s->job_count)
        return REFUSE("out has %zu buffers for %zu jobs", count, s->job_count);
    for (size_t i = 0; i < count; i++) {
        if (out[i].length != s->jobs[i].length)
            return REFUSE("out[%zu] must have %zu bytes, not %zu", i, s->jobs[i].length,
                          out[i].length);
        s->jobs[i].out = (uint8_t *)out[i].data;
    }
    int clash = !sort_apart(out, &count) || meets_inputs(out, count, &s->matrix, &s->terms);
    for (size_t i = 0; i < s->job_count; i++)
        clash |= meets_any(out, count, s->jobs[i].addends, s->jobs[i].addend_count);
    return !clash || REFUSE("out overlaps another buffer");
}

PyObject *py_mix(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count,
                 PyObject *names) {
    Py_ssize_t named = names ? PyTuple_Size(names) : 0;
    if (count < 3 || count + named > 4 ||
        (named && PyUnicode_CompareWithASCIIString(PyTuple_GetItem(names, 0), "out")))
        return PyErr_Format(PyExc_TypeError, "expected mix(matrix, units, jobs, /, out=None)");
    PyObject *out = count + named == 4 ? args[3] : Py_None, *result = NULL;
    call c;
    step s;
    call_open(&c);
    if (read_step(&c, args, &s)) {
        if (out == Py_None) result = make_outputs(&s);
        else if (take_outputs(&c, &s, out)) result = Py_NewRef(out);
    }
    if (result) run(&s.k, &s.terms, s.jobs, s.job_count, s.written);
    call_close(&c);
    return result;
}

PyObject *py_is_zero(PyObject *Py_UNUSED(module), PyObject *buffer) {
    PyObject *result = NULL;
    call c;
    span bytes;
    call_open(&c);
    if (call_span(&c, buffer, 0, "is_zero", &bytes)) {
        const variant *loops = chosen_variant;
        PyThreadState *state = release_gil_for((double)bytes.length);
        size_t zeros = loops->leading_zeros(bytes.data, bytes.length);
        retake_gil(state);
        result = PyBool_FromLong(zeros == bytes.length);
    }
    call_close(&c);
    return result;
}
