// Classical RK4 for two species, with each stage fused into one pass. The case comes as macros:
// N points along each of DIMS axes; the REACH of the stencils; PERIODIC, or else no-flux walls at order 2;
// MEDIUM, if faces have their own coefficients; and for each species its diffusion, velocity and reaction.
#include <math.h>
#include <stdlib.h>
#include <string.h>
#ifdef __SSE__
#include <xmmintrin.h>
// A field at rest decays into subnormal numbers, which are slow.
#define FLUSH_SUBNORMALS _mm_setcsr(_mm_getcsr() | 0x8040)
#else
#define FLUSH_SUBNORMALS
#endif

#define PAD 8
#define PITCH ((N + 7) / 8 * 8 + 2 * PAD)
#define ROWS (DIMS == 3 ? N * N : N)
#define FIELD ((long)ROWS * PITCH + 72)
#define choose(condition, yes, no) ((condition) ? (yes) : (no))
#define INLINE static inline __attribute__((always_inline))

static const double second[] = {REACH == 3 ? 1.5 : 1, -0.15, 1.0 / 90}, first[] = {0.75, -0.15, 1.0 / 60};
static const double *faces;

INLINE int within(int index) {
    if (PERIODIC) return (index + N) % N;
    return index < 0 ? -index : index >= N ? 2 * N - 2 - index : index;
}

INLINE void fill_ends(double *row) {
    for (int k = 1; k <= REACH; k++) row[-k] = row[within(-k)], row[N - 1 + k] = row[within(N - 1 + k)];
}

// `beside` has the distances to the rows before and after, by axis and by how far they are.
INLINE double transport(const double *own, long beside[][3][2], double diffusion, const double *velocity) {
    double spread = 0, carried = 0;
    for (int k = 0; k < REACH; k++) {
        double sum = -2 * DIMS * own[0];
        for (int axis = 0; axis < DIMS; axis++) {
            double before = own[axis ? beside[axis][k][0] : -k - 1], after = own[axis ? beside[axis][k][1] : k + 1];
            sum += before + after;
            if (velocity[axis] != 0) carried += velocity[axis] / DX * first[k] * (after - before);
        }
        spread = k ? spread + second[k] * sum : second[k] * sum;
    }
    return diffusion / (DX * DX) * spread - carried;
}

INLINE double in_medium(const double *own, long beside[][3][2], const double *x, const double *y, long below) {
    double along_x = x[0] * (own[1] - own[0]) + x[-1] * (own[-1] - own[0]);
    return (along_x + y[0] * (own[beside[1][0][1]] - own[0]) + y[below] * (own[beside[1][0][0]] - own[0])) / (DX * DX);
}

// Stage 0 starts the sum and stage 3 ends it. Stage 4 gives the rate alone.
INLINE void pass(int stage, double t, double a, double b, const double *from, double *start, double *sum, double *to) {
    static const double velocity_u[] = VELOCITY_U, velocity_v[] = VELOCITY_V;
    FLUSH_SUBNORMALS;
#pragma omp for schedule(static)
    for (int row = 0; row < ROWS; row++) {
        long at = (long)row * PITCH + PAD, beside[3][3][2];
        for (int k = 0; k < REACH; k++)
            for (int side = 0; side < 2; side++) {
                int offset = side ? k + 1 : -k - 1;
                beside[1][k][side] = (long)(within(row % N + offset) - row % N) * PITCH;
                beside[2][k][side] = (long)(within(row / N + offset) - row / N) * PITCH * N;
            }
#pragma omp simd
        for (long i = at; i < at + N; i++) {
            long j = i + FIELD;
            double u = from[i], v = from[j], f = REACTION_U, g = REACTION_V;
            if (MEDIUM) {
                f += DIFFUSION_U * in_medium(from + i, beside, faces + i, faces + j, row ? -PITCH : 0);
                g += DIFFUSION_V * in_medium(from + j, beside, faces + i, faces + j, row ? -PITCH : 0);
            } else {
                f += transport(from + i, beside, DIFFUSION_U, velocity_u);
                if (DIFFUSION_V != 0) g += transport(from + j, beside, DIFFUSION_V, velocity_v);
            }
            if (stage == 0) sum[i] = u + b * f, sum[j] = v + b * g, to[i] = u + a * f, to[j] = v + a * g;
            else if (stage < 3) sum[i] += b * f, sum[j] += b * g, to[i] = start[i] + a * f, to[j] = start[j] + a * g;
            else if (stage == 3) to[i] = sum[i] + b * f, to[j] = sum[j] + b * g;
            else to[i] = f, to[j] = g;
        }
        fill_ends(to + at);
        if (DIFFUSION_V != 0) fill_ends(to + at + FIELD);
    }
}

// States, padded. The fifth holds the faces.
static double *state(int number) {
    static double *all;
    if (!all) all = memset(aligned_alloc(64, 10 * FIELD * sizeof(double)), 0, 10 * FIELD * sizeof(double));
    return all + 2 * number * FIELD;
}

static void copy(double *padded, double *packed, int is_inwards) {
#pragma omp parallel for schedule(static)
    for (int row = 0; row < 2 * ROWS; row++) {
        double *own = padded + row / ROWS * FIELD + (long)(row % ROWS) * PITCH + PAD, *other = packed + (long)row * N;
        memcpy(is_inwards ? own : other, is_inwards ? other : own, N * sizeof(double));
        fill_ends(own);
    }
}

void set_faces(double *values) {
    copy(state(4), values, 1);
    faces = state(4);
}

void rate(double t, double *fields, double *rates) {
    copy(state(0), fields, 1);
#pragma omp parallel
    pass(4, t, 0, 0, state(0), 0, 0, state(1));
    copy(state(1), rates, 0);
}

void advance(double *fields, double h, long steps) {
    double *u = state(0), *sum = state(1), *a = state(2), *b = state(3);
    copy(u, fields, 1);
#pragma omp parallel
    for (long step = 0; step < steps; step++) {
        pass(0, step * h, h / 2, h / 6, u, u, sum, a);
        pass(1, (step + 0.5) * h, h / 2, h / 3, a, u, sum, b);
        pass(2, (step + 0.5) * h, h, h / 3, b, u, sum, a);
        pass(3, (step + 1) * h, 0, h / 6, a, u, sum, u);
    }
    copy(u, fields, 0);
}
