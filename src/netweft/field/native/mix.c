/* Cuts a product and its sums into pieces that a variant's loops take and the L1 cache holds. */
#include <stdlib.h>
#include <string.h>

#include "kernel.h"

#define BATCH 32  /* inputs to one call of a loop */
#define TILE 2048 /* bytes of each operand handled together */

/* Up to GROUP rows of the product, over the bytes from `at` to `end`. */
typedef struct {
    size_t count, rows[GROUP];
    uint8_t *out[GROUP];
    size_t at, end;
} group;

static size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

static size_t whole_symbols(const kernel *k, size_t length) {
    return k->field->bits == 16 ? length + (length & 1) : length;
}

size_t longest(const span *spans, size_t count) {
    size_t length = 0;
    for (size_t i = 0; i < count; i++)
        if (spans[i].length > length) length = spans[i].length;
    return length;
}

size_t job_length(const kernel *k, const job *work, size_t longest_unit) {
    size_t length = longest(work->addends, work->addend_count);
    if (work->row != NO_ROW && longest_unit > length) length = longest_unit;
    return whole_symbols(k, length);
}

static inline void fetch_table(const kernel *k, const product *terms, size_t index, size_t size,
                               uint8_t *restrict table) {
    if (k->field->bits == 8) {
        memcpy(table, k->tables + ((const uint8_t *)terms->matrix)[index] * size, size);
        return;
    }
    const uint8_t *bytes = (const uint8_t *)terms->matrix + 2 * index;
    const uint8_t *low = k->tables + bytes[0] * size, *high = k->tables + (256u + bytes[1]) * size;
    for (size_t i = 0; i < size; i++) table[i] = low[i] ^ high[i];
}

/* Writes the group's tables for one unit and returns their end. Constant sizes inline the copies. */
static uint8_t *fetch_tables(const kernel *k, const product *terms, const group *g, size_t unit,
                             uint8_t *table) {
    size_t size = table_size(k->loops->form, k->field->bits);
    for (size_t i = 0; i < g->count; i++, table += size) {
        size_t index = g->rows[i] * terms->unit_count + unit;
        if (size == 8) fetch_table(k, terms, index, 8, table);
        else if (size == 32) fetch_table(k, terms, index, 32, table);
        else fetch_table(k, terms, index, MAX_TABLE, table);
    }
    return table;
}

/* At least one unit reaches g->end. Those that do go in batches; the rest are added one by one. */
static void multiply(const kernel *k, const product *terms, const group *g) {
    product_loop *loop = k->field->bits == 8 ? k->loops->product8 : k->loops->product16;
    _Alignas(64) uint8_t tables[BATCH * GROUP * MAX_TABLE];
    const uint8_t *in[BATCH];
    int started = 0;
    for (size_t j = 0; j < terms->unit_count;) {
        size_t count = 0;
        for (uint8_t *next = tables; j < terms->unit_count && count < BATCH; j++) {
            if (terms->units[j].length < g->end) continue;
            in[count++] = terms->units[j].data + g->at;
            next = fetch_tables(k, terms, g, j, next);
        }
        if (!count) break;
        loop(g->count, count, tables, in, g->out, g->end - g->at, started);
        started = 1;
    }
    for (size_t j = 0; j < terms->unit_count; j++) {
        span unit = terms->units[j];
        if (unit.length <= g->at || unit.length >= g->end) continue;
        in[0] = unit.data + g->at;
        fetch_tables(k, terms, g, j, tables);
        loop(g->count, 1, tables, in, g->out, unit.length - g->at, 1);
    }
}

/* One tile of a job: `term` is its share of the product there, and may be empty. */
static void add_up(const kernel *k, const job *work, span term, size_t at) {
    size_t end = smaller(longest(work->addends, work->addend_count), at + TILE);
    if (term.length && at + term.length > end) end = at + term.length;
    if (end <= at) return;

    uint8_t *out = work->out + at;
    const uint8_t *in[BATCH];
    size_t count = 0;
    if (at + term.length == end) in[count++] = term.data;
    for (size_t j = 0; j < work->addend_count; j++) {
        if (work->addends[j].length < end) continue;
        if (count == BATCH) {
            k->loops->sum(count, in, out, end - at);
            in[0] = out;
            count = 1;
        }
        in[count++] = work->addends[j].data + at;
    }
    k->loops->sum(count, in, out, end - at);
    if (whole_symbols(k, end) > end) work->out[end] = 0;

    in[0] = out;
    in[1] = term.data;
    if (term.length && at + term.length < end) k->loops->sum(2, in, out, term.length);
    for (size_t j = 0; j < work->addend_count; j++) {
        span addend = work->addends[j];
        if (addend.length <= at || addend.length >= end) continue;
        in[1] = addend.data + at;
        k->loops->sum(2, in, out, addend.length - at);
    }
}

/* One tile of the jobs of the next GROUP rows. Returns the first job that it left. */
static const job *mix_group(const kernel *k, const product *terms, size_t longest_unit,
                            const job *first, const job *last, size_t at) {
    _Alignas(64) uint8_t scratch[GROUP][TILE];
    group g = {.at = at, .end = smaller(longest_unit, at + TILE)};
    const job *stop = first;
    size_t length = g.end > at ? whole_symbols(k, g.end - at) : 0;
    for (; stop < last && stop->row != NO_ROW; stop++) {
        if (!g.count || stop->row != g.rows[g.count - 1]) {
            if (g.count == GROUP) break;
            g.out[g.count] = scratch[g.count];
            g.rows[g.count++] = stop->row;
        }
        /* A job that wants the bare product receives it directly, and the others read it there. */
        if (!stop->addend_count && length) g.out[g.count - 1] = stop->out + at;
    }
    if (length) multiply(k, terms, &g);
    for (size_t i = 0; first < stop; first++) {
        if (first->row != g.rows[i]) i++;
        if (first->addend_count || (length && g.out[i] != first->out + at))
            add_up(k, first, (span){g.out[i], length}, at);
    }
    return stop;
}

static int by_row(const void *a, const void *b) {
    size_t first = ((const job *)a)->row, second = ((const job *)b)->row;
    return (first > second) - (first < second);
}

static void sort_by_row(job *jobs, size_t count) {
    if (count > 64) {
        qsort(jobs, count, sizeof *jobs, by_row);
        return;
    }
    for (size_t i = 1; i < count; i++) {
        job moved = jobs[i];
        size_t j = i;
        for (; j && jobs[j - 1].row > moved.row; j--) jobs[j] = jobs[j - 1];
        jobs[j] = moved;
    }
}

void kernel_mix(const kernel *k, const product *terms, job *jobs, size_t job_count) {
    size_t longest_unit = longest(terms->units, terms->unit_count), length = 0;
    sort_by_row(jobs, job_count);
    for (size_t i = 0; i < job_count; i++) {
        size_t own = job_length(k, &jobs[i], longest_unit);
        if (own > length) length = own;
    }
    for (size_t at = 0; at < length; at += TILE) {
        const job *next = jobs, *last = jobs + job_count;
        while (next < last && next->row != NO_ROW)
            next = mix_group(k, terms, longest_unit, next, last, at);
        for (; next < last; next++) add_up(k, next, (span){NULL, 0}, at);
    }
}
