/* netweft.field._native: the module itself, the choice of variant, and small matrices. */
#include "call.h"

PyObject *InputError, *Uncorrectable;
const variant *chosen_variant;

static PyObject *py_variants(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(none)) {
    PyObject *names = PyList_New(0);
    for (const variant *const *v = VARIANTS; names && *v; v++) {
        if (!(*v)->supported()) continue;
        PyObject *name = PyUnicode_FromString((*v)->name);
        if (!name || PyList_Append(names, name)) Py_CLEAR(names);
        Py_XDECREF(name);
    }
    return names;
}

static PyObject *py_variant(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(none)) {
    return PyUnicode_FromString(chosen_variant->name);
}

static PyObject *py_choose(PyObject *Py_UNUSED(module), PyObject *name) {
    for (const variant *const *v = VARIANTS; PyUnicode_Check(name) && *v; v++) {
        if (!PyUnicode_CompareWithASCIIString(name, (*v)->name) && (*v)->supported()) {
            chosen_variant = *v;
            return PyBool_FromLong(1);
        }
    }
    return PyBool_FromLong(0);
}

static const gf *read_field(PyObject *number) {
    long bits = PyLong_AsLong(number);
    if (bits < 1 || bits > GF_MAX_BITS) {
        (void)REFUSE("a field has 1 to %d bits, not %.40R", GF_MAX_BITS, number);
        return NULL;
    }
    const gf *f = gf_of((int)bits);
    if (!f) PyErr_NoMemory();
    return f;
}

static PyObject *py_tables(PyObject *Py_UNUSED(module), PyObject *bits) {
    const gf *f = read_field(bits);
    if (!f) return NULL;
    return Py_BuildValue("y#y#", f->log, (Py_ssize_t)((f->order + 1) * sizeof *f->log), f->exp,
                         (Py_ssize_t)((4 * f->order + 1) * sizeof *f->exp));
}

/* Eliminates in a copy of the matrix. Returns the rank, or with `searched` the pivots and copy. */
static PyObject *eliminate(call *c, PyObject *bits, PyObject *array, PyObject *searched) {
    const gf *f = read_field(bits);
    grid matrix;
    if (!f || !call_grid(c, array, READ_ROWS, "matrix", &matrix)) return NULL;
    size_t limit = matrix.columns, count = matrix.rows * matrix.columns;
    if (searched && !read_index(searched, matrix.columns + 1, "columns", &limit)) return NULL;
    symbol *copy = call_symbols(c, &matrix, f, "matrix");
    size_t *pivots = copy ? call_alloc(c, matrix.rows, sizeof *pivots) : NULL;
    if (!pivots) return NULL;

    PyThreadState *state = release_gil_for((double)count * (double)matrix.rows);
    size_t rank = gf_eliminate(f, copy, matrix.rows, matrix.columns, limit, !!searched, pivots);
    retake_gil(state);
    if (!searched) return PyLong_FromSize_t(rank);
    return Py_BuildValue("Ny#", tuple_of(pivots, rank), copy, (Py_ssize_t)(count * sizeof *copy));
}

static PyObject *py_rank(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count) {
    call c;
    call_open(&c);
    PyObject *result = check_count("rank", count, 2) ? eliminate(&c, args[0], args[1], NULL) : NULL;
    call_close(&c);
    return result;
}

static PyObject *py_reduce(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count) {
    call c;
    call_open(&c);
    PyObject *result =
        check_count("reduce", count, 3) ? eliminate(&c, args[0], args[1], args[2]) : NULL;
    call_close(&c);
    return result;
}

PyDoc_STRVAR(mix_doc,
             "mix($module, matrix, units, jobs, /, out=None)\n--\n\n"
             "Multiply and add byte strings in one pass; return one output for each job.\n\n"
             "matrix is m x k, of uint8 for GF(2^8) or uint16 for GF(2^16); units is k buffers.\n"
             "A job is (row, addends): that row of matrix times units, or nothing if row is\n"
             "None, XOR every buffer in addends. Short operands count as padded with zeros, and\n"
             "an output is as long as its longest operand, in whole symbols. out may give a\n"
             "writable buffer of exactly that length for each job.");

PyDoc_STRVAR(is_zero_doc, "is_zero($module, buffer, /)\n--\n\n"
                          "Whether every byte of a contiguous buffer is zero.");

#define FUNCTION(name) #name, (PyCFunction)(void (*)(void))py_##name

static PyMethodDef functions[] = {
    {FUNCTION(matmul), METH_FASTCALL, NULL},
    {FUNCTION(mix), METH_FASTCALL | METH_KEYWORDS, mix_doc},
    {FUNCTION(is_zero), METH_O, is_zero_doc},
    {FUNCTION(variants), METH_NOARGS, NULL},
    {FUNCTION(variant), METH_NOARGS, NULL},
    {FUNCTION(choose), METH_O, NULL},
    {FUNCTION(tables), METH_O, NULL},
    {FUNCTION(rank), METH_FASTCALL, NULL},
    {FUNCTION(reduce), METH_FASTCALL, NULL},
    {FUNCTION(decoder), METH_FASTCALL, NULL},
    {FUNCTION(explain), METH_FASTCALL, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "netweft.field._native",
    .m_size = -1,
    .m_methods = functions,
};

PyMODINIT_FUNC PyInit__native(void) {
    PyObject *errors = PyImport_ImportModule("netweft.errors");
    if (!errors) return NULL;
    InputError = PyObject_GetAttrString(errors, "InputError");
    Uncorrectable = InputError ? PyObject_GetAttrString(errors, "Uncorrectable") : NULL;
    Py_DECREF(errors);
    if (!Uncorrectable) return NULL;

    const variant *const *best = VARIANTS;
    while (!(*best)->supported()) best++;
    chosen_variant = *best;
    return PyModule_Create(&definition);
}
