/* The yardstick of quad.rs: Sinkhorn's iteration as anyone would write it in C.
 *
 * It is built with NUMBER for the type, and SUFFIX for that of its exp and log. With LOGARITHMIC it
 * works in the log domain. It prints the least seconds of an iteration, on POINTS points on a line. */

#include <math.h>
#include <quadmath.h>
#include <stdio.h>
#include <time.h>

#define JOIN(name, suffix) name##suffix
#define FUNCTION(name, suffix) JOIN(name, suffix)
#define EXP FUNCTION(exp, SUFFIX)
#define LOG FUNCTION(log, SUFFIX)

NUMBER kernel[POINTS * POINTS], weights[POINTS], u[POINTS], v[POINTS];

/* Fits `out` to the lines of the kernel, which lie `between` apart and whose cells lie `along` apart. */
static void fit(NUMBER *out, const NUMBER *other, int between, int along) {
    for (int i = 0; i < POINTS; i++) {
        const NUMBER *line = kernel + i * between;
        NUMBER sum = 0;
#ifdef LOGARITHMIC
        NUMBER top = -INFINITY;
        for (int j = 0; j < POINTS; j++) {
            NUMBER term = line[j * along] + other[j];
            if (term > top) top = term;
        }
        for (int j = 0; j < POINTS; j++) sum += EXP(line[j * along] + other[j] - top);
        out[i] = weights[i] - (LOG(sum) + top);
#else
        for (int j = 0; j < POINTS; j++) sum += line[j * along] * other[j];
        out[i] = weights[i] / sum;
#endif
    }
}

#ifdef BY_ROWS
/* The same for the columns, reading the kernel in its own order. The sums then live in memory. */
static void fit_columns(void) {
    for (int j = 0; j < POINTS; j++) v[j] = 0;
    for (int i = 0; i < POINTS; i++)
        for (int j = 0; j < POINTS; j++) v[j] += kernel[i * POINTS + j] * u[i];
    for (int j = 0; j < POINTS; j++) v[j] = weights[j] / v[j];
}
#else
static void fit_columns(void) { fit(v, u, 1, POINTS); }
#endif

static NUMBER power(int distance) {
    NUMBER exponent = (NUMBER)-4 * (distance < 0 ? -distance : distance) / POINTS;
#ifdef LOGARITHMIC
    return exponent;
#else
    return EXP(exponent);
#endif
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

int main(void) {
    for (int k = 0; k < POINTS * POINTS; k++) kernel[k] = power(k / POINTS - k % POINTS);
    for (int k = 0; k < POINTS; k++) weights[k] = v[k] = power(k);
    double least = INFINITY;
    for (double end = now() + 1, start; (start = now()) < end;) {
        fit(u, v, POINTS, 1);
        fit_columns();
        least = fmin(least, now() - start);
    }
    printf("%g\n", least);
    return 0;
}
