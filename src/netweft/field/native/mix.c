/* Cuts a product and its jobs into sweeps that a variant's loops take and the caches hold. */
#include <stdlib.h>
#include <string.h>

#include "kernel.h"

#define BATCH 32   /* inputs to one sweep */
#define TILE 16384 /* bytes of each operand that several sweeps share while they are cached */

static size_t smaller(size_t a, size_t b) { return a < b ? a : b; }
static size_t larger(size_t a, size_t b) { return a > b ? a : b; }

size_t longest(const span *spans, size_t count) {
    size_t length = 0;
    for (size_t i = 0; i < count; i++) length = larger(length, spans[i].length);
    return length;
}

size_t job_length(const kernel *k, const job *work, size_t longest_unit) {
    size_t length = longest(work->addends, work->addend_count);
    if (work->row != NO_ROW) length = larger(length, longest_unit);
    return k->field->bits == 16 ? length + length % 2 : length;
}

/* Constant bits and size turn the copies into a few moves. */
static inline __attribute__((always_inline)) void
copy_tables(int bits, size_t size, const uint8_t *all, const uint8_t *coefficients, size_t count,
            size_t stride, uint8_t *restrict table) {
    for (size_t j = 0; j < count; j++, table += stride) {
        if (bits == 8) {
            memcpy(table, all + coefficients[j] * size, size);
            continue;
        }
        const uint8_t *low = all + coefficients[2 * j] * size;
        const uint8_t *high = all + (256u + coefficients[2 * j + 1]) * size;
        for (size_t i = 0; i < size; i++) table[i] = low[i] ^ high[i];
    }
}

/* Describes the coefficients of the sweep's rows, from column `first` on. */
static void fetch_tables(const kernel *k, const product *terms, const sweep *s, size_t first,
                         uint8_t *tables) {
    int bits = k->field->bits;
    size_t size = table_size(k->loops->form, bits), stride = s->rows * size;
    for (size_t i = 0; i < s->rows && s->inputs; i++, tables += size) {
        size_t index = s->jobs[i]->row * terms->unit_count + first;
        const uint8_t *row = (const uint8_t *)terms->matrix + index * (size_t)(bits / 8);
        if (bits == 8 && size == 8) copy_tables(8, 8, k->tables, row, s->inputs, stride, tables);
        else if (bits == 8) copy_tables(8, 32, k->tables, row, s->inputs, stride, tables);
        else if (size == 32) copy_tables(16, 32, k->tables, row, s->inputs, stride, tables);
        else copy_tables(16, MAX_TABLE, k->tables, row, s->inputs, stride, tables);
    }
}

/* Gives the sweep the jobs of the next few rows, or else those that have no row. */
static void take_jobs(sweep *s, const job *next, const job *last) {
    s->rows = 0;
    s->jobs[0] = next;
    do {
        size_t row = next->row;
        while (next < last && next->row == row) next++;
        s->jobs[++s->rows] = next;
    } while (s->rows < GROUP && next < last && next->row != NO_ROW);
}

static void measure(sweep *s, size_t limit) {
    size_t shortest = SIZE_MAX, end = 0;
    for (size_t j = 0; j < s->inputs; j++) shortest = smaller(shortest, s->in[j].length);
    for (const job *work = s->jobs[0]; work < s->jobs[s->rows]; work++) {
        end = larger(end, work->length);
        shortest = smaller(shortest, work->length);
        for (size_t j = 0; j < work->addend_count && !s->again; j++)
            shortest = smaller(shortest, work->addends[j].length);
    }
    s->shortest = shortest;
    s->end = smaller(s->again ? longest(s->in, s->inputs) : end, limit);
}

/* Adds the units from `first` on, up to a batch of them, to every job's bytes from `at` to `limit`.
 */
static void sweep_batch(const kernel *k, const product *terms, size_t first, const job *next,
                        const job *last, size_t at, size_t limit) {
    _Alignas(64) uint8_t tables[BATCH * GROUP * MAX_TABLE];
    sweep s = {.in = terms->units + first, .tables = tables, .again = first > 0, .at = at};
    for (; next < last; next = s.jobs[s.rows]) {
        take_jobs(&s, next, last);
        s.inputs = next->row == NO_ROW ? 0 : smaller(terms->unit_count - first, BATCH);
        measure(&s, limit);
        if (s.end <= at) continue;
        fetch_tables(k, terms, &s, first, tables);
        (k->field->bits == 8 ? k->loops->sweep8 : k->loops->sweep16)(&s);
    }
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
        if (jobs[i - 1].row <= jobs[i].row) continue;
        job moved = jobs[i];
        size_t j = i;
        for (; j && jobs[j - 1].row > moved.row; j--) jobs[j] = jobs[j - 1];
        jobs[j] = moved;
    }
}

void kernel_mix(const kernel *k, const product *terms, job *jobs, size_t job_count) {
    size_t length = 0, rows = 0;
    sort_by_row(jobs, job_count);
    for (size_t i = 0; i < job_count; i++) {
        length = larger(length, jobs[i].length);
        rows += !i || jobs[i].row != jobs[i - 1].row;
    }
    size_t tile = rows > GROUP || terms->unit_count > BATCH ? TILE : length;
    for (size_t at = 0; at < length; at += tile) {
        size_t first = 0;
        do sweep_batch(k, terms, first, jobs, jobs + job_count, at, at + tile);
        while ((first += BATCH) < terms->unit_count);
    }
}
