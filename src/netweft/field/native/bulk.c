/* matmul, mix and is_zero, as Python calls them. */
#include "call.h"

static int overlap(span a, span b) {
    uintptr_t first = (uintptr_t)a.data, second = (uintptr_t)b.data;
    return a.length && b.length && first < second + b.length && second < first + a.length;
}

static int overlaps_any(span one, const span *others, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (overlap(one, others[i])) return 1;
    return 0;
}

/* From the lowest byte of an array to its highest. */
static span extent(const grid *array) {
    if (!array->rows) return (span){NULL, 0};
    ptrdiff_t reach = (ptrdiff_t)(array->rows - 1) * array->stride;
    if (reach < 0) return (span){array->data + reach, (size_t)-reach + array->row_bytes};
    return (span){array->data, (size_t)reach + array->row_bytes};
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
    job *jobs = terms.units ? call_alloc(c, out.rows, sizeof *jobs) : NULL;
    if (!jobs) return 0;

    int near = overlap(extent(&out), extent(&rows));
    for (size_t i = 0; i < out.rows; i++) {
        jobs[i] = (job){i, NULL, 0, out.data + (ptrdiff_t)i * out.stride, out.row_bytes};
        span written = {jobs[i].out, out.row_bytes};
        if (overlap(written, extent(&matrix)) ||
            (near && overlaps_any(written, terms.units, rows.rows)))
            return REFUSE("out overlaps an input");
    }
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

static int overlaps_an_input(const step *s, span out) {
    for (size_t i = 0; i < s->job_count; i++)
        if (overlaps_any(out, s->jobs[i].addends, s->jobs[i].addend_count)) return 1;
    return overlap(out, extent(&s->matrix)) ||
           overlaps_any(out, s->terms.units, s->terms.unit_count);
}

static int take_outputs(call *c, step *s, PyObject *buffers) {
    size_t count;
    span *out = call_spans(c, buffers, 1, "out", &count);
    if (!out) return 0;
    if (count != s->job_count) return REFUSE("out has %zu buffers for %zu jobs", count, s->job_count);
    for (size_t i = 0; i < count; i++) {
        size_t length = s->jobs[i].length;
        if (out[i].length != length)
            return REFUSE("out[%zu] must have %zu bytes, not %zu", i, length, out[i].length);
        if (overlaps_any(out[i], out, i) || overlaps_an_input(s, out[i]))
            return REFUSE("out[%zu] overlaps another buffer", i);
        s->jobs[i].out = (uint8_t *)out[i].data;
    }
    return 1;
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
