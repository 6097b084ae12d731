/* Bulk arithmetic in GF(2^8) and GF(2^16). Nothing here knows of Python. */
#ifndef NETWEFT_KERNEL_H
#define NETWEFT_KERNEL_H

#include "variant.h"

/* A variant made ready for one field. Once opened it is never written, so threads share it. */
typedef struct {
    const variant *loops;
    const gf *field;
    const uint8_t *tables; /* for each value of a coefficient's low byte, then of its high byte */
} kernel;

/* The variants that were compiled, fastest first, ending in NULL. */
extern const variant *const VARIANTS[];

/* Builds the tables on first use, so call it under the GIL. Returns 0 when out of memory. */
int kernel_open(kernel *k, const variant *loops, int bits);

/* A matrix of the field's symbols, row after row, times units that count as padded with zeros. */
typedef struct {
    const void *matrix;
    const span *units;
    size_t unit_count;
} product;

size_t longest(const span *spans, size_t count);

/* The length of a job's longest operand, in whole symbols. */
size_t job_length(const kernel *k, const job *work, size_t longest_unit);

/* Does every job, in one pass over the data. It reorders the jobs. */
void kernel_mix(const kernel *k, const product *terms, job *jobs, size_t job_count);

#endif
