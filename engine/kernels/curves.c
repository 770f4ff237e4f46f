/* Applies overlapping quotes in time order, as engine/market/curves/reconcile.py defines it. */

#include "kernels.h"

/* Quote i moves by responses[c] for each unit shift of movers[c], for c from starts[i] to starts[i + 1].
   `order` is the last call's, and so nearly sorted. Returns False if overlapping quotes tie. */
PyObject *shifts_in_time_order(const Table *given) {
    int64_t *starts = ints(given[0]), *movers = ints(given[1]), *order = ints(given[5]);
    double *responses = floats(given[2], 0), *times = floats(given[3], 0), *gaps = floats(given[4], 0);
    double *shifts = floats(given[6], 0);
    Size count = given[3].columns, cells = given[1].columns;
    REQUIRE(given[0].columns == count + 1 && all_below(given[0], cells + 1));
    REQUIRE(given[2].columns == cells && all_below(given[1], count));
    REQUIRE(given[4].columns == count && given[6].columns == count);
    REQUIRE(given[5].columns == count && all_below(given[5], count));
    for (Size at = 1; at < count; at++) {
        int64_t quote = order[at], place = at;
        for (; place && times[order[place - 1]] > times[quote]; place--) order[place] = order[place - 1];
        order[place] = quote;
    }
    memset(shifts, 0, count * sizeof *shifts);
    for (Size at = 0; at < count; at++) {
        int64_t quote = order[at];
        double gap = gaps[quote], own = 0;
        for (int64_t cell = starts[quote]; cell < starts[quote + 1]; cell++) {
            if (movers[cell] == quote)
                own = responses[cell];
            else if (times[movers[cell]] == times[quote])
                return PyBool_FromLong(0);
            gap -= responses[cell] * shifts[movers[cell]];
        }
        if (!own) return PyBool_FromLong(0);
        shifts[quote] = gap / own;
    }
    return PyBool_FromLong(1);
}
