/* The event loop of the central-server model in C, step for step, with exponential service.
   It has the same counter-based generator, batches of draws and tournament tree. */

#include <math.h>
#include <stdint.h>
#include <string.h>

enum { TERMINALS, PROCESSOR, MOST_CENTRES = 6, LEVELS = 5, LEAVES = 32, BATCH = 64, SLOTS = 25 };

static inline uint64_t mix(uint64_t x) {
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9u;
    x = (x ^ x >> 27) * 0x94D049BB133111EBu;
    return x ^ x >> 31;
}

static inline double draw(uint64_t key, uint64_t index) {
    return ((double)(int64_t)(mix(key + index * 0x9E3779B97F4A7C15u) >> 12) + 0.5) * 0x1p-52;
}

static inline double schedule(double *tree, uint64_t customer, double due) {
    uint64_t bits, node = LEAVES + customer;
    memcpy(&bits, &due, 8);
    bits = (bits & -(uint64_t)LEAVES) | customer;
    memcpy(&due, &bits, 8);
    for (int level = 0; level < LEVELS; level++, node >>= 1) {
        tree[node] = due;
        due = due < tree[node ^ 1] ? due : tree[node ^ 1];
    }
    return tree[1] = due;
}

static void draw_visits(uint64_t key, int centre, int64_t start, double mean, const int64_t *routes,
                        double *times, uint8_t *targets) {
    uint64_t service = mix(key + 2 + centre), routing = mix(key + 1);
    for (int k = 0; k < BATCH; k++) times[k] = draw(service, start + k);
    for (int k = 0; k < BATCH; k++) times[k] = -mean * log(times[k]);
    if (centre == PROCESSOR)
        for (int k = 0; k < BATCH; k++) targets[k] = routes[(int)(draw(routing, start + k) * SLOTS)];
}

/* For each of n replications: the sum of the waits, their number, and each centre's excess service.
   `starts` has `flows` cumulative probabilities; `routes` are the processor's. */
void run(int64_t n, uint64_t seed, int64_t size, const double *means, const int64_t *routes,
         const int64_t *states, const double *starts, int64_t flows, int64_t watched, int64_t events,
         double *out) {
    double tree[2 * LEAVES], free_at[MOST_CENTRES], times[MOST_CENTRES][BATCH];
    uint8_t place[LEAVES], bound_for[LEAVES], targets[MOST_CENTRES][BATCH];
    int64_t visits[MOST_CENTRES];
    memset(targets, PROCESSOR, sizeof targets);
    for (int64_t r = 0; r < n; r++, out += 2 + size) {
        uint64_t key = mix(seed + r), placed = 0;
        double u = draw(key, 0), excess[MOST_CENTRES] = {0}, total = 0;
        int64_t low = 0, high = flows - 1, count = 0;
        while (low < high) {
            int64_t middle = (low + high) / 2;
            if (starts[middle] < u) low = middle + 1; else high = middle;
        }
        const int64_t *state = states + low / size * (size + 1);
        for (int node = 0; node < 2 * LEAVES; node++) tree[node] = INFINITY;
        for (int c = 0; c < size; c++) {
            draw_visits(key, c, 0, means[c], routes, times[c], targets[c]);
            if (c == low % size) times[c][0] = 0;
            free_at[c] = 0, visits[c] = state[c];
            for (int position = 0; position < state[c]; position++, placed++) {
                double due = free_at[c] + times[c][position];
                free_at[c] = due * (c != TERMINALS);
                place[placed] = c, bound_for[placed] = targets[c][position];
                schedule(tree, placed, due);
            }
        }
        double now = tree[1];
        for (int64_t event = 0; event < events; event++) {
            uint64_t customer;
            memcpy(&customer, &now, 8);
            customer &= LEAVES - 1;
            int j = bound_for[customer], k = visits[j] & (BATCH - 1);
            if (k == 0 && visits[j])
                draw_visits(key, j, visits[j], means[j], routes, times[j], targets[j]);
            visits[j]++;
            double start = now > free_at[j] ? now : free_at[j], due = start + times[j][k];
            free_at[j] = due * (j != TERMINALS);
            place[customer] = j, bound_for[customer] = targets[j][k];
            excess[j] += times[j][k] - means[j];
            total += (j == watched) * (start - now);
            count += j == watched;
            now = schedule(tree, customer, due);
        }
        out[0] = total, out[1] = count;
        memcpy(out + 2, excess, size * sizeof *out);
    }
}
