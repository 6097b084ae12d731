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
    while (d->slots > 1 && d->slots * 2 * rows * rows * symbol_bytes(f) > CACHE_BYTES)
        d->slots /= 2;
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

/* One allocation. After the matrix there is room for a column of `extend`. */
static solver *allocate(const decoder *d, const size_t *places, size_t count, size_t unknowns) {
    size_t height = d->rows + unknowns, numbers = count + unknowns;
    solver *s = malloc(sizeof *s + numbers * sizeof(size_t) +
                       height * (unknowns + 1) * sizeof(symbol) + d->rows);
    if (!s) return NULL;
    size_t *lists = (size_t *)(s + 1);
    symbol *cells = (symbol *)(lists + numbers);
    uint8_t *is_check = (uint8_t *)(cells + height * (unknowns + 1));
    *s = (solver){count, lists, unknowns, lists + count, is_check, (uint8_t *)cells};
    memcpy(s->places, places, count * sizeof *places);
    return s;
}

static symbol entry(const decoder *d, size_t row, size_t place) {
    return place < d->columns ? d->matrix[row * d->columns + place] : row == place - d->columns;
}

/* What `old` makes of an error of 1 at a new place: a residual in each row, a value for each
 * unknown. */
static void find_effect(const decoder *d, const solver *old, size_t place, symbol *effect) {
    const gf f = *d->field;
    size_t width = old->unknowns, height = d->rows + width;
    for (size_t row = 0; row < height; row++)
        effect[row] = row < d->rows ? entry(d, row, place) : 0;
    for (size_t i = 0; i < width; i++) {
        symbol value = entry(d, old->pivots[i], place);
        for (size_t row = 0; row < height; row++)
            effect[row] ^= gf_mul(&f, value, symbol_at(&f, old->matrix, row * width + i));
    }
}

/* One step of elimination: a row that the next place disturbs gives its error, and that error's
 * effect is taken out of everything else. A hidden place thus costs far less than starting again.
 */
static solver *extend(const decoder *d, const solver *old, const size_t *places) {
    const gf f = *d->field;
    size_t width = old->unknowns, height = d->rows + width, pivot = 0;
    solver *s = allocate(d, places, old->place_count + 1, width + 1);
    if (!s) return NULL;
    symbol *effect = (symbol *)(void *)s->is_check - (height + 1);
    find_effect(d, old, places[old->place_count], effect);
    effect[height] = 1;
    /* decode keeps the places few enough to be independent, so there is such a row. */
    while (pivot + 1 < d->rows && !(old->is_check[pivot] && effect[pivot])) pivot++;

    for (size_t row = 0, cell = 0; row <= height; row++) {
        symbol factor = effect[pivot] ? gf_div(&f, effect[row], effect[pivot]) : 0;
        for (size_t i = 0; i < width; i++) {
            symbol before = row < height ? symbol_at(&f, old->matrix, row * width + i) : 0;
            symbol change = gf_mul(&f, factor, symbol_at(&f, old->matrix, pivot * width + i));
            set_symbol(&f, s->matrix, cell++, before ^ change);
        }
        set_symbol(&f, s->matrix, cell++, factor);
    }
    memcpy(s->pivots, old->pivots, width * sizeof *s->pivots);
    memcpy(s->is_check, old->is_check, d->rows);
    s->pivots[width] = pivot;
    s->is_check[pivot] = 0;
    return s;
}

static solver *build(const decoder *d, const decoding *work, solver *s) {
    if (!s && (s = allocate(d, work->places, work->missing_count, 0)))
        for (size_t row = 0; row < d->rows; row++) s->is_check[row] = !work->missing[row];
    while (s && s->place_count < work->place_count) {
        solver *old = s;
        s = extend(d, old, work->places);
        free(old);
    }
    return s;
}

static size_t slot_of(const decoder *d, const size_t *places, size_t count) {
    uint64_t hash = 0;
    for (size_t i = 0; i < count; i++) hash = (hash + places[i] + 1) * 0x9E3779B97F4A7C15;
    return (size_t)(hash >> 40) & (d->slots - 1);
}

solver *solver_take(decoder *d, const decoding *work, solver *known) {
    size_t count = work->place_count;
    solver *s = atomic_exchange(&d->cache[slot_of(d, work->places, count)], NULL);
    if (s && s->place_count == count && s->unknowns == count - work->missing_count &&
        !memcmp(s->places, work->places, count * sizeof *s->places)) {
        free(known);
        return s;
    }
    if (s) solver_put(d, s);
    return build(d, work, known);
}

void solver_put(decoder *d, solver *s) {
    free(atomic_exchange(&d->cache[slot_of(d, s->places, s->place_count)], s));
}
