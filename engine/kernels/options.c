/* Option values, as engine/market/option_formulas.py defines them.

   The C library's exp, log and erfc take one number at a time, so these are series without branches. */

#include "kernels.h"

enum { SIGN, STRIKE, YEARS, RATE, CARRY, NORMAL, TERMS };
enum { PRICE, VOLATILITY, SPREAD, LOWEST, MARK, LEVELS };
enum { LANES = 8, BLOCK = 256, TAIL_TERMS = 22 };

static const double TINY = 1e-12, TAIL_CENTRE = 4.0, PEAK_DENSITY = 0.3989422804014327;
/* ln 2 in two parts, so that whole multiples of the first are exact. */
static const double LN2_HIGH = 0x1.62e42feep-1, LN2_LOW = 0x1.a39ef35793c76p-33;
/* Adding this leaves a number's nearest integer in its lowest bits. */
static const double ROUNDER = 0x1.8p52;

typedef union {
    double value;
    uint64_t bits;
} Word;

INLINE double at_least(double x, double least) { return x < least ? least : x; }

/* exp(-d^2 / 2), and 0 where that is below 1e-260. */
INLINE double bell(double d) {
    double x = at_least(-0.5 * d * d, -600);
    Word whole = {x * M_LOG2E + ROUNDER};
    double n = whole.value - ROUNDER, r = x - n * LN2_HIGH - n * LN2_LOW, r2 = r * r;
    double even = 1. / 479001600, odd = 1. / 6227020800;
    even = even * r2 + 1. / 3628800, odd = odd * r2 + 1. / 39916800;
    even = even * r2 + 1. / 40320, odd = odd * r2 + 1. / 362880;
    even = even * r2 + 1. / 720, odd = odd * r2 + 1. / 5040;
    even = even * r2 + 1. / 24, odd = odd * r2 + 1. / 120;
    even = even * r2 + 1. / 2, odd = odd * r2 + 1. / 6;
    Word power = {.bits = (whole.bits + 1023) << 52};
    return x > -600 ? (1 + r + r2 * (even + r * odd)) * power.value : 0;
}

/* For x > 0. With x = m 2^n and m near 1, it is n ln 2 + 2 artanh((m - 1) / (m + 1)). */
INLINE double logarithm(double x) {
    Word given = {x}, one = {1}, root = {M_SQRT1_2}, rounder = {ROUNDER};
    uint64_t exponent = (given.bits + one.bits - root.bits) >> 52;
    Word m = {.bits = given.bits + one.bits - (exponent << 52)}, whole = {.bits = rounder.bits + exponent};
    double n = whole.value - (ROUNDER + 1023), f = (m.value - 1) / (m.value + 1), f2 = f * f, f4 = f2 * f2;
    double even = (((2. / 19 * f4 + 2. / 15) * f4 + 2. / 11) * f4 + 2. / 7) * f4 + 2. / 3;
    double odd = (((2. / 21 * f4 + 2. / 17) * f4 + 2. / 13) * f4 + 2. / 9) * f4 + 2. / 5;
    return n * LN2_HIGH + (2 * f + (f * f2 * (even + f2 * odd) + n * LN2_LOW));
}

/* The normal tail beyond |d|, over bell(d), given 1 / (|d| + TAIL_CENTRE). */
INLINE double tail_ratio(const double *series, double inverse) {
    double t = 1 - 2 * TAIL_CENTRE * inverse, t2 = t * t;
    double even = series[TAIL_TERMS - 2], odd = series[TAIL_TERMS - 1];
#pragma GCC unroll 16
    for (int at = TAIL_TERMS - 4; at >= 0; at -= 2)
        even = even * t2 + series[at], odd = odd * t2 + series[at + 1];
    return (even + t * odd) * inverse;
}

/* One option in up to BLOCK cases. They are padded to whole vectors, so that a case's value doesn't
   depend on its place. Short loops let the processor overlap more of them than one long one would. */
WIDE static void value_block(const double *restrict series, const double *terms, int cases,
                             double *restrict prices, double *restrict volatilities, double *restrict values) {
    double sign = terms[SIGN], strike = terms[STRIKE], years = terms[YEARS];
    double root = sqrt(years), discount = exp(-terms[RATE] * years), d2s[BLOCK];
    int count = (cases + LANES - 1) / LANES * LANES;
    for (int at = cases; at < count; at++) prices[at] = volatilities[at] = 1;
    double *deviations = volatilities;
    for (int at = 0; at < count; at++) deviations[at] = at_least(volatilities[at] * root, TINY);
    if (terms[NORMAL]) {
        for (int at = 0; at < count; at++) {
            double d = sign * (prices[at] - strike) / deviations[at];
            double excess = PEAK_DENSITY - fabs(d) * tail_ratio(series, 1 / (fabs(d) + TAIL_CENTRE));
            values[at] = discount * deviations[at] * (at_least(d, 0) + bell(d) * excess);
        }
        return;
    }
    double growth = exp(terms[CARRY] * years) / strike, size = sign * discount * strike;
    for (int at = 0; at < count; at++) {
        double moneyness = prices[at] *= growth, deviation = deviations[at];
        double d2 = logarithm(at_least(moneyness, TINY)) / deviation - 0.5 * deviation;
        /* The logarithm loses a NaN, so it is put back. */
        d2s[at] = sign * (moneyness <= TINY ? -1e30 : d2) + 0 * moneyness;
    }
    for (int at = 0; at < count; at++) values[at] = bell(d2s[at]);
    for (int at = 0; at < count; at++) {
        /* moneyness * bell(d1) is bell(d2), so one exponential serves both. */
        double d2 = d2s[at], d1 = d2 + sign * deviations[at];
        double far1 = fabs(d1) + TAIL_CENTRE, far2 = fabs(d2) + TAIL_CENTRE, both = 1 / (far1 * far2);
        double tail1 = tail_ratio(series, both * far2), tail2 = tail_ratio(series, both * far1);
        double whole = (d1 > 0 ? prices[at] : 0) - (d2 > 0 ? 1 : 0);
        values[at] = size * (whole + values[at] * ((d1 > 0 ? -tail1 : tail1) - (d2 > 0 ? -tail2 : tail2)));
    }
}

PyObject *option_values(const Table *given) {
    Table series = given[0], terms = given[1], prices = given[2], volatilities = given[3], out = given[4];
    REQUIRE(series.columns == TAIL_TERMS && terms.columns == TERMS);
    REQUIRE(terms.rows == out.rows && prices.rows == out.rows && volatilities.rows == out.rows);
    REQUIRE(prices.columns == 1 || prices.columns == out.columns);
    REQUIRE(volatilities.columns == 1 || volatilities.columns == out.columns);
    double price[BLOCK], volatility[BLOCK], value[BLOCK];
    for (Size row = 0; row < out.rows; row++)
        for (Size first = 0; first < out.columns; first += BLOCK) {
            int cases = (int)Py_MIN(out.columns - first, BLOCK);
            for (int at = 0; at < cases; at++) {
                price[at] = floats(prices, row)[prices.columns > 1 ? first + at : 0];
                volatility[at] = floats(volatilities, row)[volatilities.columns > 1 ? first + at : 0];
            }
            value_block(floats(series, 0), floats(terms, row), cases, price, volatility, value);
            memcpy(floats(out, row) + first, value, cases * sizeof *value);
        }
    return Py_NewRef(Py_None);
}

WIDE static void gain_block(const double *series, const double *terms, const double *restrict levels, int cases,
                            const double *moves, const double *shocks, double *restrict gains) {
    double price[BLOCK], volatility[BLOCK], value[BLOCK];
    for (int at = 0; at < cases; at++) {
        price[at] = levels[PRICE] + moves[at];
        volatility[at] = at_least(levels[VOLATILITY] + levels[SPREAD] * shocks[at], levels[LOWEST]);
    }
    value_block(series, terms, cases, price, volatility, value);
    for (int at = 0; at < cases; at++) gains[at] = isnan(levels[MARK]) ? 0 : value[at] - levels[MARK];
}

PyObject *option_gains(const Table *given) {
    Table series = given[0], terms = given[1], levels = given[2], moves = given[3], move_rows = given[4],
          shocks = given[5], shock_rows = given[6], out = given[7];
    REQUIRE(series.columns == TAIL_TERMS && terms.columns == TERMS && levels.columns == LEVELS);
    REQUIRE(terms.rows == out.rows && levels.rows == out.rows);
    REQUIRE(move_rows.columns == out.rows && all_below(move_rows, moves.rows) && moves.columns == out.columns);
    REQUIRE(shock_rows.columns == out.rows && all_below(shock_rows, shocks.rows) && shocks.columns == out.columns);
    for (Size row = 0; row < out.rows; row++)
        for (Size first = 0; first < out.columns; first += BLOCK)
            gain_block(floats(series, 0), floats(terms, row), floats(levels, row),
                       (int)Py_MIN(out.columns - first, BLOCK), floats(moves, ints(move_rows)[row]) + first,
                       floats(shocks, ints(shock_rows)[row]) + first, floats(out, row) + first);
    return Py_NewRef(Py_None);
}
