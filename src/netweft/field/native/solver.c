/* What a decoder keeps between calls: its code, and a bounded cache of solving matrices. */
#include <stdlib.h>
#include <string.h>

#include "decoder.h"

static symbol *copy_of(const symbol *symbols, size_t count) {
    symbol *copy = calloc(count + 1, sizeof *copy);
    return copy ? memcpy(copy, symbols, count * sizeof *copy) : NULL;
}

decoder *decoder_new(const gf *f, size_t rows, size_t columns, size_t errors, const symbol *matrix,
                     const symbol *points, size_t point_count, const symbol *transform) {
    decoder *d = calloc(1, sizeof *d);
    if (!d) return NULL;
    d->field = f;
    d->rows = rows;
    d->columns = columns;
    d->errors = errors;
    d->point_count = point_count;
    d->slots = CACHE_SLOTS;
    while (d->slots > 1 && d->slots * 2 * rows * rows * symbol_bytes(f) > CACHE_BYTES) d->slots /= 2;
    d->matrix = copy_of(matrix, rows * columns);
    d->points = copy_of(points, point_count);
    d->transform = transform ? copy_of(transform, rows * rows) : NULL;
    d->powers = calloc((2 * errors + 1) * point_count + 1, symbol_bytes(f));
    if (!d->matrix || !d->points || (transform && !d->transform) || !d->powers) {
        decoder_free(d);
        return NULL;
    }
    for (size_t place = 0; place < point_count; place++) {
        symbol power = 1;
        for (size_t t = 0; t <= 2 * errors; t++, power = gf_mul(f, power, points[place]))
            set_symbol(f, d->powers, t * point_count + place, power);
    }
    return d;
}

void decoder_free(decoder *d) {
    for (size_t i = 0; i < CACHE_SLOTS; i++) free(d->cache[i]);
    free(d->matrix);
    free(d->points);
    free(d->transform);
    free(d->powers);
    free(d);
}

/* Reducing [transpose of the places' columns | I] expresses every row, and every unknown, in the
 * pivot rows. A row that is itself a place is left out of the search, so it is never a pivot. */
static void fill(const decoder *d, solver *s, size_t *order, symbol *system) {
    size_t width = d->rows + s->unknowns, usable = 0, others = d->rows;
    for (size_t row = 0; row < d->rows; row++) {
        size_t i = 0;
        while (i < s->place_count && s->places[i] != d->columns + row) i++;
        order[i == s->place_count ? usable++ : --others] = row;
    }
    for (size_t i = 0, unknown = 0; i < s->place_count; i++) {
        if (s->places[i] >= d->columns) continue;
        symbol *equation = system + unknown * width;
        for (size_t j = 0; j < d->rows; j++)
            equation[j] = d->matrix[order[j] * d->columns + s->places[i]];
        for (size_t j = 0; j < s->unknowns; j++) equation[d->rows + j] = j == unknown;
        unknown++;
    }
    /* decode keeps the places few enough to be independent, so every unknown gets a pivot. */
    gf_eliminate(d->field, system, s->unknowns, width, usable, 1, s->pivots);
    for (size_t i = 0; i < s->unknowns; i++) {
        s->pivots[i] = order[s->pivots[i]];
        for (size_t j = 0; j < width; j++) {
            size_t row = j < d->rows ? order[j] : j;
            set_symbol(d->field, s->matrix, row * s->unknowns + i, system[i * width + j]);
        }
    }
}

static solver *build(const decoder *d, const size_t *places, size_t count) {
    size_t unknowns = 0;
    for (size_t i = 0; i < count; i++) unknowns += places[i] < d->columns;
    size_t cells = (d->rows + unknowns) * unknowns;
    solver *s = malloc(sizeof *s + (count + unknowns) * sizeof(size_t) + cells * sizeof(symbol));
    size_t *order = malloc((d->rows + 1) * sizeof *order + cells * sizeof(symbol));
    if (s && order) {
        size_t *lists = (size_t *)(s + 1);
        *s = (solver){count, lists, unknowns, lists + count, (uint8_t *)(lists + count + unknowns)};
        memcpy(s->places, places, count * sizeof *places);
        memset(s->pivots, 0, unknowns * sizeof *s->pivots);
        fill(d, s, order, (symbol *)(order + d->rows));
    } else {
        free(s);
        s = NULL;
    }
    free(order);
    return s;
}

static size_t slot_of(const decoder *d, const size_t *places, size_t count) {
    uint64_t hash = 0;
    for (size_t i = 0; i < count; i++) hash = (hash + places[i] + 1) * 0x9E3779B97F4A7C15;
    return (size_t)(hash >> 40) & (d->slots - 1);
}

solver *solver_take(decoder *d, const size_t *places, size_t count) {
    solver *s = atomic_exchange(&d->cache[slot_of(d, places, count)], NULL);
    if (s && s->place_count == count && !memcmp(s->places, places, count * sizeof *places)) return s;
    free(s);
    return build(d, places, count);
}

void solver_put(decoder *d, solver *s) {
    free(atomic_exchange(&d->cache[slot_of(d, s->places, s->place_count)], s));
}
