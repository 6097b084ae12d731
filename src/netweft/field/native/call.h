/* What the Python-facing functions share: checked arguments, and memory that lasts one call. */
#ifndef NETWEFT_CALL_H
#define NETWEFT_CALL_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernel.h"

extern PyObject *InputError, *Uncorrectable;
extern const variant *chosen_variant;

/* Owns every buffer, reference and allocation of a call, so that any path out can just close it. */
typedef struct {
    struct held *held;
    size_t used;
    _Alignas(16) uint8_t space[16384];
} call;

/* A two-dimensional array of uint8 or uint16, each row contiguous. */
typedef struct {
    uint8_t *data;
    size_t rows, columns, row_bytes;
    ptrdiff_t stride;
    int bits;
} grid;

/* A list or a tuple. */
typedef struct {
    PyObject *items;
    size_t count;
} sequence;

typedef enum {
    READ_ROWS,   /* copied unless each row is contiguous */
    READ_PACKED, /* copied unless all of it is contiguous */
    WRITE_ROWS,  /* refused unless each row is contiguous */
} grid_use;

void call_open(call *c);
void call_close(call *c);

/* On failure these return NULL or 0 with an exception set. `what` names the argument. */
void *call_alloc_on_heap(call *c, size_t count, size_t size);
int call_span(call *c, PyObject *buffer, int writable, const char *what, span *result);
span *call_spans(call *c, PyObject *buffers, int writable, const char *what, size_t *count);
int call_grid(call *c, PyObject *array, grid_use use, const char *what, grid *result);
span *call_rows(call *c, const grid *array);
symbol *call_symbols(call *c, const grid *array, const gf *f, const char *what);
int call_sequence(call *c, PyObject *items, const char *what, sequence *result);
PyObject *call_item(call *c, sequence from, size_t index);
int read_index(PyObject *number, size_t limit, const char *what, size_t *result);
int check_count(const char *function, Py_ssize_t given, Py_ssize_t wanted);
int open_chosen_kernel(kernel *k, int bits);
PyObject *tuple_of(const size_t *numbers, size_t count);

static inline void *call_alloc(call *c, size_t count, size_t size) {
#ifndef __SANITIZE_ADDRESS__ /* which sees an overrun only on the heap */
    size_t bytes;
    if (!__builtin_mul_overflow(count, size, &bytes) && bytes <= sizeof c->space - c->used) {
        void *block = c->space + c->used;
        c->used += (bytes + 15) & ~(size_t)15;
        return block;
    }
#endif
    return call_alloc_on_heap(c, count, size);
}

/* Sets InputError in place of any pending exception, and is 0. */
#define REFUSE(...) (PyErr_Clear(), PyErr_Format(InputError, __VA_ARGS__), 0)

/* Lets other threads run during work of about this many byte operations, if that is worth it. */
static inline PyThreadState *release_gil_for(double work) {
    return work >= 262144 ? PyEval_SaveThread() : NULL;
}

static inline void retake_gil(PyThreadState *state) {
    if (state) PyEval_RestoreThread(state);
}

PyObject *py_matmul(PyObject *module, PyObject *const *args, Py_ssize_t count);
PyObject *py_mix(PyObject *module, PyObject *const *args, Py_ssize_t count, PyObject *names);
PyObject *py_is_zero(PyObject *module, PyObject *buffer);
PyObject *py_decoder(PyObject *module, PyObject *const *args, Py_ssize_t count);
PyObject *py_explain(PyObject *module, PyObject *const *args, Py_ssize_t count);

#endif
