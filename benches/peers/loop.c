// Classical RK4, with each stage fused into one pass. The case comes as macros: the type `real`; N points along each of
// DIMS axes; the REACH of the stencils; PERIODIC, or else no-flux walls, as mirrors; MEDIUM, if faces have their own
// coefficients, at order 2; and EACH(X), which is X(number, name, diffusion, reaction, velocity...) for each of the SPECIES.
#include <stdlib.h>
#include <string.h>
#include <tgmath.h>
#ifdef __SSE__
#include <xmmintrin.h>
// A field at rest decays into subnormal numbers, which are slow.
#define FLUSH_SUBNORMALS _mm_setcsr(_mm_getcsr() | 0x8040)
#else
#define FLUSH_SUBNORMALS
#endif

#define PAD (64 / (int)sizeof(real))
#define PITCH ((N + PAD - 1) / PAD * PAD + 2 * PAD)
#define ROWS (DIMS == 3 ? N * N : N)
#define FIELD ((long)ROWS * PITCH + 9 * PAD)
#define choose(condition, yes, no) ((condition) ? (yes) : (no))
#define INLINE static inline __attribute__((always_inline))

static const real second[] = {REACH == 3 ? 1.5 : 1, -0.15, 1.0 / 90}, first[] = {0.75, -0.15, 1.0 / 60};
static const real *faces;

INLINE int within(int index) {
    if (PERIODIC) return (index + N) % N;
    return index < 0 ? -index : index >= N ? 2 * N - 2 - index : index;
}

INLINE void fill_ends(real *row) {
    for (int k = 1; k <= REACH; k++) row[-k] = row[within(-k)], row[N - 1 + k] = row[within(N - 1 + k)];
}

// `beside` has the distances to the rows before and after, by axis and by how far they are.
INLINE real transport(const real *own, long beside[][3][2], real diffusion, const real *velocity) {
    real spread = 0, carried = 0;
    for (int k = 0; k < REACH; k++) {
        real sum = -2 * DIMS * own[0];
        for (int axis = 0; axis < DIMS; axis++) {
            real before = own[axis ? beside[axis][k][0] : -k - 1], after = own[axis ? beside[axis][k][1] : k + 1];
            sum += before + after;
            if (velocity[axis] != 0) carried += velocity[axis] / DX * first[k] * (after - before);
        }
        spread = k ? spread + second[k] * sum : second[k] * sum;
    }
    return diffusion / (DX * DX) * spread - carried;
}

INLINE real in_medium(const real *own, long beside[][3][2], const real *x, const real *y, long below) {
    real along_x = x[0] * (own[1] - own[0]) + x[-1] * (own[-1] - own[0]);
    return (along_x + y[0] * (own[beside[1][0][1]] - own[0]) + y[below] * (own[beside[1][0][0]] - own[0])) / (DX * DX);
}

#define LOAD(k, name, ...) real name = from[i + k * FIELD];
#define RATE(k, name, diffusion, reaction, ...)                                                                        \
    static const real velocity_##name[] = {__VA_ARGS__};                                                               \
    real rate_##name = reaction;                                                                                       \
    if (diffusion != 0)                                                                                                \
        rate_##name += MEDIUM ? diffusion * in_medium(from + i + k * FIELD, beside, faces + i, faces + i + FIELD, row ? -PITCH : 0) \
                              : transport(from + i + k * FIELD, beside, diffusion, velocity_##name);
#define STORE(k, name, ...)                                                                                            \
    if (stage == 0) sum[i + k * FIELD] = name + b * rate_##name, to[i + k * FIELD] = name + a * rate_##name;           \
    else if (stage < 3) sum[i + k * FIELD] += b * rate_##name, to[i + k * FIELD] = start[i + k * FIELD] + a * rate_##name; \
    else to[i + k * FIELD] = stage == 3 ? sum[i + k * FIELD] + b * rate_##name : rate_##name;
#define ENDS(k, name, diffusion, ...) if (diffusion != 0) fill_ends(to + at + k * FIELD);

// Stage 0 starts the sum and stage 3 ends it. Stage 4 gives the rate alone.
INLINE void pass(int stage, real t, real a, real b, const real *from, real *start, real *sum, real *to) {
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
            EACH(LOAD) EACH(RATE) EACH(STORE)
        }
        EACH(ENDS)
    }
}

// States, padded. The fifth holds the faces.
static real *state(int number) {
    static real *all;
    long bytes = (4 * SPECIES + 2) * FIELD * sizeof(real);
    if (!all) all = memset(aligned_alloc(64, bytes), 0, bytes);
    return all + SPECIES * number * FIELD;
}

static void copy(real *padded, real *packed, int fields, int is_inwards) {
#pragma omp parallel for schedule(static)
    for (int row = 0; row < fields * ROWS; row++) {
        real *own = padded + row / ROWS * FIELD + (long)(row % ROWS) * PITCH + PAD, *other = packed + (long)row * N;
        memcpy(is_inwards ? own : other, is_inwards ? other : own, N * sizeof(real));
        fill_ends(own);
    }
}

void set_faces(real *values) {
    copy(state(4), values, 2, 1);
    faces = state(4);
}

void rate(double t, real *fields, real *rates) {
    copy(state(0), fields, SPECIES, 1);
#pragma omp parallel
    pass(4, t, 0, 0, state(0), 0, 0, state(1));
    copy(state(1), rates, SPECIES, 0);
}

void advance(real *fields, double h, long steps) {
    real *u = state(0), *sum = state(1), *a = state(2), *b = state(3);
    copy(u, fields, SPECIES, 1);
#pragma omp parallel
    for (long step = 0; step < steps; step++) {
        pass(0, step * h, h / 2, h / 6, u, u, sum, a);
        pass(1, (step + 0.5) * h, h / 2, h / 3, a, u, sum, b);
        pass(2, (step + 0.5) * h, h, h / 3, b, u, sum, a);
        pass(3, (step + 1) * h, 0, h / 6, a, u, sum, u);
    }
    copy(u, fields, SPECIES, 0);
}
