#include "decoder.h"

#include <string.h>

#define CHUNK 4096      /* bytes solved and checked together, at most */
#define SHORT_CHUNK 256 /* and at first, once some damage has proved to be hidden */

typedef struct {
    decoder *code;
    const kernel *k;
    decoding *work;
    size_t first_row; /* of the run of rows that serve as power sums, if there is no transform */
    size_t allowed;   /* wrong places that an explanation may have */
    solver *solver;
    job *jobs;
    span *units, *addends;
    symbol *sums, *locator, *previous, *held;
    uint8_t *coefficients, *values, *residuals;
} state;

static size_t smaller(size_t a, size_t b) { return a < b ? a : b; }
static size_t whole_symbols(const gf *f, size_t bytes) { return bytes & -symbol_bytes(f); }
static size_t in_lines(size_t bytes) { return (bytes + 63) & ~(size_t)63; }

/* Places the state's arrays from `base` on, and returns their size. */
static size_t lay_out(const decoder *d, size_t length, uintptr_t base, state *s) {
    size_t rows = d->rows, terms = 4 * d->errors + 1;
    uintptr_t next = base;
#define PLACE(array, count) (s->array = (void *)next, next += (count) * sizeof *s->array)
    PLACE(jobs, rows);
    PLACE(units, rows + terms);
    PLACE(addends, rows);
    PLACE(sums, rows);
    PLACE(locator, terms);
    PLACE(previous, terms);
    PLACE(held, terms);
    PLACE(coefficients, terms * sizeof(symbol));
    PLACE(values, d->point_count * sizeof(symbol));
    next = in_lines(next);
    PLACE(residuals, rows * in_lines(smaller(length, CHUNK)));
#undef PLACE
    return next - base;
}

size_t decode_workspace(const decoder *d, size_t length) {
    state unused;
    return lay_out(d, length, 0, &unused) + 64;
}

/* Puts in s->sums that many power sums of one column, with the known places taken out. */
static void power_sums(state *s, size_t column, size_t wanted) {
    const decoder *d = s->code;
    const decoding *work = s->work;
    const gf *f = d->field;
    size_t count = wanted;
    for (size_t i = 0; i < work->place_count; i++) count += work->places[i] < d->point_count;
    for (size_t t = 0; t < count; t++)
        s->sums[t] = d->transform ? 0 : symbol_at(f, work->syndrome[s->first_row + t].data, column);
    for (size_t row = 0; d->transform && row < d->rows; row++) {
        symbol value = work->missing[row] ? 0 : symbol_at(f, work->syndrome[row].data, column);
        for (size_t t = 0; t < count; t++)
            s->sums[t] ^= gf_mul(f, d->transform[t * d->rows + row], value);
    }
    /* S[t + 1] + z S[t] has no term for the point z, even when z is zero. */
    for (size_t i = 0; i < work->place_count; i++) {
        if (work->places[i] >= d->point_count) continue;
        count--;
        for (size_t t = 0; t < count; t++)
            s->sums[t] = s->sums[t + 1] ^ gf_mul(f, d->points[work->places[i]], s->sums[t]);
    }
}

/* The shortest recurrence that the sums obey goes in s->locator. Returns its length. */
static size_t berlekamp_massey(state *s, size_t count) {
    const gf *f = s->code->field;
    size_t size = (count + 1) * sizeof(symbol), length = 0, shift = 1;
    symbol last_miss = 1;
    memset(s->locator, 0, size);
    memset(s->previous, 0, size);
    s->locator[0] = s->previous[0] = 1;
    for (size_t t = 0; t < count; t++, shift++) {
        symbol miss = 0;
        for (size_t i = 0; i <= length; i++) miss ^= gf_mul(f, s->locator[i], s->sums[t - i]);
        if (!miss) continue;
        memcpy(s->held, s->locator, size);
        symbol factor = gf_div(f, miss, last_miss);
        for (size_t i = shift; i <= count; i++)
            s->locator[i] ^= gf_mul(f, factor, s->previous[i - shift]);
        if (2 * length <= t) {
            memcpy(s->previous, s->held, size);
            length = t + 1 - length;
            last_miss = miss;
            shift = 0;
        }
    }
    return length;
}

/* Evaluates the locator at every point. It is read backwards, so that its roots are the points
 * themselves and not their inverses: a point may be zero. */
static void evaluate_locator(state *s, size_t degree) {
    const decoder *d = s->code;
    size_t row_bytes = d->point_count * symbol_bytes(d->field);
    for (size_t t = 0; t <= degree; t++) {
        set_symbol(d->field, s->coefficients, t, s->locator[degree - t]);
        s->units[t] = (span){d->powers + t * row_bytes, row_bytes};
    }
    kernel_mix(s->k, &(product){s->coefficients, s->units, degree + 1},
               &(job){0, NULL, 0, s->values, row_bytes}, 1);
}

/* The first root from that place on, or point_count. */
static size_t next_root(const state *s, size_t place) {
    const decoder *d = s->code;
    size_t width = symbol_bytes(d->field);
    for (; place < d->point_count; place++) {
        const uint8_t *zero =
            memchr(s->values + place * width, 0, (d->point_count - place) * width);
        if (!zero) break;
        place = (size_t)(zero - s->values) >> (width - 1);
        if (!symbol_at(d->field, s->values, place)) return place;
    }
    return d->point_count;
}

/* Adds the places that explain the column at byte `at`. Returns 0 if the rule allows none. */
static int locate(state *s, size_t at) {
    const decoder *d = s->code;
    decoding *work = s->work;
    size_t known = work->place_count, room = s->allowed - (known - work->erasures);
    power_sums(s, d->field->bits == 8 ? at : at / 2, 2 * room);
    size_t degree = berlekamp_massey(s, 2 * room);
    if (!degree || degree > room) return 0;

    evaluate_locator(s, degree);
    for (size_t place = 0; work->place_count < known + degree; place++) {
        if ((place = next_root(s, place)) == d->point_count) return 0;
        for (size_t i = 0; i < known; i++)
            if (work->places[i] == place) return 0;
        /* The earlier columns were explained without this place. */
        memset(work->errors[work->place_count], 0, at);
        work->places[work->place_count++] = place;
    }
    return 1;
}

/* Solves `count` bytes from `at`, and returns how many of them every other row agrees with. */
static size_t solve_and_check(state *s, size_t at, size_t count) {
    const decoder *d = s->code;
    const decoding *work = s->work;
    const solver *by = s->solver;
    size_t checks = 0;
    for (size_t row = 0; row < d->rows; row++) {
        if (!by->is_check[row]) continue;
        s->addends[row] = (span){work->syndrome[row].data + at, count};
        uint8_t *residual = s->residuals + checks * in_lines(count);
        s->jobs[checks++] = (job){row, &s->addends[row], 1, residual, count};
    }
    for (size_t i = 0; i < by->unknowns; i++) {
        s->units[i] = (span){work->syndrome[by->pivots[i]].data + at, count};
        uint8_t *error = work->errors[work->missing_count + i] + at;
        s->jobs[checks + i] = (job){d->rows + i, NULL, 0, error, count};
    }
    kernel_mix(s->k, &(product){by->matrix, s->units, by->unknowns}, s->jobs,
               checks + by->unknowns);

    size_t agreed = count;
    for (size_t i = 0; i < checks; i++)
        agreed = s->k->loops->leading_zeros(s->residuals + i * in_lines(count), agreed);
    return whole_symbols(d->field, agreed);
}

/* Moves `at` on to the first column that the known places do not explain. 0 when out of memory.
 * What is solved beyond that column is wasted, so after one surprise the chunks start small. */
static int explain_from(state *s, size_t *at) {
    size_t length = s->work->length, chunk = s->solver ? SHORT_CHUNK : CHUNK, count, agreed;
    if (!(s->solver = solver_take(s->code, s->work, s->solver))) return 0;
    do {
        count = smaller(length - *at, chunk);
        agreed = solve_and_check(s, *at, count);
        *at += agreed;
        chunk = smaller(4 * chunk, CHUNK);
    } while (agreed == count && *at < length);
    return 1;
}

/* The bytes before the first column that is not zero. */
static size_t leading_clean(const state *s) {
    size_t count = s->work->length;
    for (size_t row = 0; row < s->code->rows; row++)
        if (!s->work->missing[row])
            count = s->k->loops->leading_zeros(s->work->syndrome[row].data, count);
    return whole_symbols(s->code->field, count);
}

/* The rows among which any that many places are independent. Without a transform a missing row
 * cannot be erased like a column, so only the longest unbroken run of rows counts. */
static size_t dependable_rows(state *s) {
    size_t best = 0, run = 0, whole = 0;
    for (size_t row = 0; row < s->code->rows; row++) {
        whole += !s->work->missing[row];
        run = s->work->missing[row] ? 0 : run + 1;
        if (run > best) {
            best = run;
            s->first_row = row + 1 - run;
        }
    }
    return s->code->transform ? whole : best;
}

/* Columns 2i and 2i + 1 are the two directions of one primary route. */
static size_t routes_touched(const decoder *d, const decoding *work) {
    size_t routes = work->place_count - work->erasures;
    for (size_t i = work->erasures; i < work->place_count; i++)
        for (size_t j = work->erasures; j < i; j++)
            routes -= work->places[i] < d->columns && work->places[j] < d->columns &&
                      work->places[i] / 2 == work->places[j] / 2;
    return routes;
}

static verdict explain_all(state *s) {
    const decoding *work = s->work;
    for (size_t at = 0; at < work->length;) {
        if (work->place_count == work->missing_count) at = leading_clean(s);
        else if (!explain_from(s, &at)) return OUT_OF_MEMORY;
        if (at < work->length && !locate(s, at)) return UNEXPLAINED;
    }
    return routes_touched(s->code, work) > s->code->errors ? TOO_MANY_ROUTES : DECODED;
}

verdict decode(decoder *d, const kernel *k, decoding *work) {
    state s = {.code = d, .k = k, .work = work};
    lay_out(d, work->length, (uintptr_t)work->workspace, &s);
    work->place_count = work->erasures;

    size_t rows = dependable_rows(&s);
    size_t needed = 2 * d->errors + work->erasures - work->missing_count;
    if (rows < needed) return TOO_FEW_ROWS;
    s.allowed = smaller(2 * d->errors, rows - needed);

    verdict found = explain_all(&s);
    if (s.solver) solver_put(d, s.solver);
    return found;
}
