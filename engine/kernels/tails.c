/* Weighted sums of each row's smallest values, as engine/models/measures.py defines them. */

#include "kernels.h"

enum { LANES = 8 };

INLINE Size count_below(const double *values, Size count, double value) {
    int64_t below = 0;
    for (Size at = 0; at < count; at++) below += values[at] < value;
    return below;
}

/* Sorts by counting, which has no branches to mispredict. Equal values share a rank, and fill the gap. */
INLINE void sort_smallest(double *values, Size count, double *sorted, Size wanted) {
    Size padded = (count + LANES - 1) / LANES * LANES;
    for (Size at = count; at < padded; at++) values[at] = INFINITY;
    for (Size at = 0; at < wanted; at++) sorted[at] = -INFINITY;
    for (Size at = 0; at < count; at++) {
        Size rank = count_below(values, padded, values[at]);
        sorted[rank < wanted ? rank : wanted] = values[at];
    }
    for (Size at = 1; at < wanted; at++) sorted[at] = sorted[at] < sorted[at - 1] ? sorted[at - 1] : sorted[at];
}

/* The `wanted`-th smallest of the groups' minima is a bound, and few values lie below it.
   Returns 0 if a value is not finite. */
WIDE static int find_smallest(const double *restrict values, Size count, Size wanted, Size groups,
                              double *restrict sorted, double *restrict minima, double *restrict found) {
    double *flaws = found;
    for (Size at = 0; at < groups; at++) minima[at] = INFINITY, flaws[at] = 0;
    for (Size first = 0; first < count; first += groups)
        for (Size at = 0, end = Py_MIN(groups, count - first); at < end; at++) {
            double value = values[first + at];
            minima[at] = value < minima[at] ? value : minima[at];
            flaws[at] += 0 * value;
        }
    if (count_below(flaws, groups, 1) < groups) return 0;
    sort_smallest(minima, groups, sorted, wanted);
    double bound = sorted[wanted - 1];
    Size kept = 0, chosen = 0;
    /* The minima are overwritten by the numbers of the groups worth searching. */
    for (Size at = 0; at < groups; at++) {
        int worth = minima[at] < bound;
        minima[chosen] = (double)at;
        chosen += worth;
    }
    for (Size group = 0; group < chosen; group++)
        for (Size at = (Size)minima[group]; at < count; at += groups) {
            found[kept] = values[at];
            kept += values[at] < bound;
        }
    found[kept++] = bound;
    sort_smallest(found, kept, sorted, wanted);
    return 1;
}

PyObject *tail_figures(const Table *given) {
    Table pnl = given[0], rows = given[1], weights = given[2], out = given[3];
    Size wanted = weights.columns, groups = (2 * wanted + LANES - 1) / LANES * LANES;
    REQUIRE(all_below(rows, pnl.rows) && 0 < wanted && wanted <= pnl.columns);
    REQUIRE(out.rows == rows.columns && out.columns == weights.rows);
    double *sorted = PyMem_Malloc((wanted + 1 + 2 * groups + pnl.columns + 2 * LANES) * sizeof *sorted);
    if (!sorted) return PyErr_NoMemory();
    double *minima = sorted + wanted + 1, *found = minima + groups;
    int finite = 1;
    for (Size row = 0; finite && row < out.rows; row++) {
        finite = find_smallest(floats(pnl, ints(rows)[row]), pnl.columns, wanted, groups, sorted, minima, found);
        for (Size figure = 0; finite && figure < out.columns; figure++) {
            double sum = 0;
            for (Size at = 0; at < wanted; at++) sum += floats(weights, figure)[at] * sorted[at];
            floats(out, row)[figure] = sum;
        }
    }
    PyMem_Free(sorted);
    return PyBool_FromLong(finite);
}
