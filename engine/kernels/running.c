/* Finds which weights of a running sum have changed, as engine/risk/running.py defines it. */

#include "kernels.h"

WIDE static void mark_changes(const double *restrict exposure, const double *restrict scale,
                              const double *restrict weights, int64_t *restrict marks, Size count) {
    for (Size at = 0; at < count; at++) marks[at] |= exposure[at] * scale[at] != weights[at];
}

PyObject *weight_changes(const Table *given) {
    Table exposure = given[0], scale = given[1], rows = given[2], weights = given[3], changes = given[4];
    int64_t *moved = ints(given[5]);
    Size factors = scale.columns, count = 0;
    REQUIRE(all_below(rows, Py_MIN(exposure.rows, weights.rows)));
    REQUIRE(factors <= exposure.columns && factors <= weights.columns && factors <= given[5].columns);
    REQUIRE(rows.columns * factors <= changes.columns);
    memset(moved, 0, factors * sizeof *moved);
    for (Size row = 0; row < rows.columns; row++)
        mark_changes(floats(exposure, ints(rows)[row]), floats(scale, 0), floats(weights, ints(rows)[row]), moved,
                     factors);
    for (Size at = 0; at < factors; at++)
        if (moved[at]) moved[count++] = at;
    double *change = floats(changes, 0);
    for (Size row = 0; row < rows.columns; row++) {
        double *held = floats(exposure, ints(rows)[row]), *weight = floats(weights, ints(rows)[row]);
        for (Size at = 0; at < count; at++) {
            /* Rounded before it is subtracted, so that the changes add up to the weight that is kept. */
            volatile double now = held[moved[at]] * floats(scale, 0)[moved[at]];
            *change++ = now - weight[moved[at]];
            weight[moved[at]] = now;
        }
    }
    return PyLong_FromSsize_t(count);
}
