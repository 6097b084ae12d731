/* Errors-and-erasures decoding of whole units, for a generalised Reed-Solomon check matrix.
 * netweft/code/algebraic.py describes the method. Nothing here knows of Python. */
#ifndef NETWEFT_DECODER_H
#define NETWEFT_DECODER_H

#include <stdatomic.h>

#include "kernel.h"

#define CACHE_SLOTS 64
#define CACHE_BYTES (4 << 20) /* fewer slots are used when solvers are large */

/* For one list of places: how their errors, and the other rows, follow from a few pivot rows. */
typedef struct {
    size_t place_count, *places; /* the missing rows come first */
    size_t unknowns, *pivots;    /* a pivot row for each of the other places */
    uint8_t *is_check;           /* for each row: it is neither missing nor a pivot */
    uint8_t *matrix;             /* (rows + unknowns) x unknowns: each row, then each unknown */
} solver;

/* A place is a column of the matrix, or `columns + k` for row k's own route. */
typedef struct {
    const gf *field;
    size_t rows, columns, errors;
    size_t point_count; /* the places that can be located: the columns, and perhaps the rows */
    symbol *matrix, *points;
    symbol *transform; /* takes a syndrome to power sums; NULL if it is those already */
    uint8_t *powers;   /* (2 * errors + 1) x point_count, in the kernel's symbols */
    size_t slots;
    _Atomic(solver *) cache[CACHE_SLOTS];
} decoder;

typedef struct {
    const span *syndrome; /* each row that is not missing has `length` bytes */
    size_t length;
    size_t *places; /* missing rows, then erased columns; decode appends the places that it finds */
    size_t missing_count, erasures, place_count; /* where each of those three ends */
    uint8_t *missing;                            /* for each row */
    uint8_t **errors; /* `length` bytes for each entry of places that is not a missing row */
    void *workspace;  /* decode_workspace bytes, aligned for a pointer */
} decoding;

typedef enum { DECODED, TOO_FEW_ROWS, UNEXPLAINED, TOO_MANY_ROUTES, OUT_OF_MEMORY } verdict;

/* `matrix`, `points` and `transform` are copied. NULL when out of memory. */
decoder *decoder_new(const gf *f, size_t rows, size_t columns, size_t errors, const symbol *matrix,
                     const symbol *points, size_t point_count, const symbol *transform);
void decoder_free(decoder *d);
size_t decode_workspace(const decoder *d, size_t length);

/* Safe to call from several threads at once. */
verdict decode(decoder *d, const kernel *k, decoding *work);

/* The solver for the places, from the cache or by extending `known`, which is NULL or the solver
 * for the first few of them, and is used up. NULL when out of memory. The caller owns a solver
 * until it puts it back, so threads need no lock. */
solver *solver_take(decoder *d, const decoding *work, solver *known);
void solver_put(decoder *d, solver *s);

static inline size_t symbol_bytes(const gf *f) { return (size_t)f->bits / 8; }

static inline symbol symbol_at(const gf *f, const uint8_t *data, size_t index) {
    return (symbol)(f->bits == 8 ? data[index] : data[2 * index] | data[2 * index + 1] << 8);
}

static inline void set_symbol(const gf *f, uint8_t *data, size_t index, symbol value) {
    data[index * symbol_bytes(f)] = (uint8_t)value;
    if (f->bits == 16) data[2 * index + 1] = (uint8_t)(value >> 8);
}

#endif
