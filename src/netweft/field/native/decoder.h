/* Errors-and-erasures decoding of whole units, for a generalised Reed-Solomon check matrix.
 * netweft/code/algebraic.py describes the method. Nothing here knows of Python. */
#ifndef NETWEFT_DECODER_H
#define NETWEFT_DECODER_H

#include <stdatomic.h>

#include "kernel.h"

#define CACHE_SLOTS 64
#define CACHE_BYTES (4 << 20) /* fewer slots are used when solvers are large */
#define DECODE_CHUNK 2048     /* bytes solved and checked together */

/* For one list of places: how their errors, and the other rows, follow from a few pivot rows. */
typedef struct {
    size_t place_count, *places;
    size_t unknowns, *pivots; /* one pivot row for each place that is a column */
    uint8_t *matrix;          /* (rows + unknowns) x unknowns: each row, then each unknown */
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
    size_t *places;  /* the erasures, all distinct; decode appends the places that it finds */
    size_t erasures, place_count;
    uint8_t *missing; /* for each row */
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

/* The caller owns a solver until it puts it back, so threads need no lock. NULL when out of memory. */
solver *solver_take(decoder *d, const size_t *places, size_t count);
void solver_put(decoder *d, solver *s);

static inline size_t symbol_bytes(const gf *f) { return (size_t)f->bits / 8; }

static inline symbol symbol_at(const gf *f, const uint8_t *data, size_t index) {
    return f->bits == 8 ? data[index] : (symbol)(data[2 * index] | data[2 * index + 1] << 8);
}

static inline void set_symbol(const gf *f, uint8_t *data, size_t index, symbol value) {
    data[index * symbol_bytes(f)] = (uint8_t)value;
    if (f->bits == 16) data[2 * index + 1] = (uint8_t)(value >> 8);
}

#endif
