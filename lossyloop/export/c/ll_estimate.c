/* The filters that both ends run. */
#include "ll_internal.h"

ll_real ll_dot(ll_real start, LL_TABLE ll_real *row, const ll_real *x, int size)
{
    for (int i = 0; i < size; i++)
        start += row[i] * x[i];
    return start;
}

/* Also towards the start of one array. `volatile` keeps the compiler from calling memmove. */
void ll_copy(ll_real *to, const ll_real *from, int size)
{
    for (volatile ll_real *each = to; size > 0; size--)
        *each++ = *from++;
}

void ll_clear(void *bytes, size_t size)
{
    for (volatile uint8_t *each = (uint8_t *)bytes; size > 0; size--)
        *each++ = 0;
}

/* Whether these are all numbers, and far from overflowing a float. */
int ll_is_sane(const ll_real *x, int size)
{
    for (int i = 0; i < size; i++)
        if (!(x[i] < (ll_real)1e30 && x[i] > (ll_real)-1e30))
            return 0;
    return 1;
}

ll_real ll_clip(ll_real x, ll_real most)
{
    return x > most ? most : x < -most ? -most : x;
}

/* What a decoder of standalone packets already knows of a stream: c (x - omitted). */
ll_real ll_known(const ll_real *x, const ll_real *omitted, int stream)
{
    ll_real total = 0;
    for (int i = 0; i < LL_STATES; i++)
        total += ll_c[stream][i] * (x[i] - omitted[i]);
    return total;
}

/* next = A x + B u */
void ll_advance(const ll_real *x, const ll_real *u, ll_real *next)
{
    for (int i = 0; i < LL_STATES; i++)
        next[i] = ll_dot(ll_dot(0, ll_A[i], x, LL_STATES), ll_B[i], u, LL_INPUTS);
}

/* corrected = x + l (y - C x) */
void ll_correct(const ll_real *x, const ll_real *y, ll_real *corrected)
{
    ll_real innovation[LL_OUTPUTS];
    for (int j = 0; j < LL_OUTPUTS; j++)
        innovation[j] = y[j] - ll_dot(0, ll_C[j], x, LL_STATES);
    for (int i = 0; i < LL_STATES; i++)
        corrected[i] = ll_dot(x[i], ll_l[i], innovation, LL_OUTPUTS);
}

/* u = K s, clipped */
void ll_command(const ll_real *s, ll_real *u)
{
    for (int j = 0; j < LL_INPUTS; j++) {
        ll_real wanted = ll_dot(0, ll_K[j], s, LL_SIZE), least = ll_u_min[j], most = ll_u_max[j];
        u[j] = wanted > most ? most : wanted < least ? least : wanted;
    }
}

static ll_real onward(int i, const ll_real *s, const ll_real *u)
{
    return ll_dot(ll_dot(0, ll_onward_A[i], s, LL_SIZE), ll_onward_B[i], u, LL_INPUTS);
}

/* Takes s a step on, under u and without a sample. */
void ll_move_on(ll_real *s, const ll_real *u)
{
    ll_real next[LL_STATES + LL_OWN_STATES];
    for (int i = 0; i < LL_STATES + LL_OWN_STATES; i++)
        next[i] = onward(i, s, u);
    ll_copy(s, next, LL_STATES + LL_OWN_STATES);
}

#if LL_SET_POINTS
ll_status ll_aim(const ll_real *r, ll_real *aim, uint8_t *aimed)
{
    if (!ll_is_sane(r, LL_SET_POINTS))
        return LL_OUT_OF_RANGE;
    ll_copy(aim, r, LL_SET_POINTS);
    *aimed = 1;
    return LL_OK;
}

/* `aim` if there is one. Otherwise the design's, which run straight from corner to corner. */
void ll_set_points(uint32_t step, const ll_real *aim, ll_real *r)
{
    int32_t low = 0, high = LL_CORNERS - 1;
    while (low < high) {
        int32_t middle = (low + high + 1) / 2;
        if (ll_corner_steps[middle] <= step)
            low = middle;
        else
            high = middle - 1;
    }
    for (int j = 0; j < LL_SET_POINTS; j++)
        r[j] = aim ? aim[j] : ll_corner_values[low][j];
#if LL_CORNERS > 1
    if (!aim && low + 1 < LL_CORNERS) {
        uint32_t start = ll_corner_steps[low], length = ll_corner_steps[low + 1] - start;
        ll_real share = (ll_real)(step - start) / (ll_real)length;
        for (int j = 0; j < LL_SET_POINTS; j++)
            r[j] += share * (ll_corner_values[low + 1][j] - r[j]);
    }
#endif
}

/* The same for a bare end. It keeps the design's last, so they do not start again at step 0. */
void ll_take_set_points(uint32_t step, ll_real *aim, uint8_t *aimed, ll_real *r)
{
    ll_set_points(step, *aimed ? aim : NULL, r);
    if (step == UINT32_MAX)
        ll_aim(r, aim, aimed);
}
#endif

/* Fills s up to its r: the state carried over the latency, and the controller's own. */
static void forecast(const ll_estimate *estimate, ll_outcome *outcome)
{
#if LL_LATENCY
    for (int i = 0; i < LL_STATES; i++)
        outcome->s[i] = ll_dot(0, ll_ahead[i], outcome->x, LL_STATES) +
                        ll_dot(0, ll_taps[i], estimate->past, LL_PAST);
#else
    ll_copy(outcome->s, outcome->x, LL_STATES);
#endif
#if LL_OWN_STATES
    ll_copy(outcome->s + LL_STATES, estimate->rest, LL_OWN_STATES);
#endif
    (void)estimate;
}

/* Fills the outcome from its w, which is made of `count` descriptions, and the r in its s. */
void ll_fuse(const ll_estimate *estimate, int count, ll_outcome *outcome)
{
    ll_real weighted[LL_STREAMS];
    if (!count) {
#if LL_HOLDS_W
        ll_copy(outcome->w, estimate->last_w, LL_STREAMS);
#else
        ll_clear(outcome->w, sizeof outcome->w);
#endif
    }
    for (int s = 0; s < LL_STREAMS; s++) {
        LL_TABLE ll_real *row = ll_weights[estimate->level][count][s];
        weighted[s] = ll_dot(-(ll_real)0, row, outcome->w, LL_STREAMS);
    }
    for (int i = 0; i < LL_STATES; i++)
        outcome->x[i] = ll_dot(estimate->x[i], ll_m[estimate->level][i], weighted, LL_STREAMS);
    forecast(estimate, outcome);
    ll_command(outcome->s, outcome->u);
}

/* The outcome without the step's packets and set-points, and with the u that the plant applied. */
static void undo(ll_estimate *estimate, ll_outcome *outcome)
{
    const long idle = estimate->idle;
    const int planned = idle < LL_TIMEOUT;
    if (planned)
        estimate->idle++;
    ll_copy(outcome->x, estimate->x, LL_STATES);
    ll_clear(outcome->w, sizeof outcome->w);
#if LL_OWN_AND_SET
    ll_copy(outcome->s + LL_STATES, estimate->rest, LL_OWN_AND_SET);
#endif
    forecast(estimate, outcome);
    if (planned && LL_ON_MISS == LL_PREDICT)
        ll_command(outcome->s, outcome->u);
    else if (planned && LL_ON_MISS == LL_HOLD)
        ll_copy(outcome->u, estimate->past + LL_PAST - LL_INPUTS, LL_INPUTS);
    else
        ll_clear(outcome->u, sizeof outcome->u);
}

/* Moves the estimate to the next step, once it is known whether the plant has `taken` u. */
void ll_settle(ll_estimate *estimate, int count, int taken, ll_outcome *outcome)
{
    if (taken)
        estimate->idle = 0;
    else
        undo(estimate, outcome);
#if LL_OWN_AND_SET
    for (int i = LL_STATES; i < LL_SIZE; i++) {
        int own = i < LL_STATES + LL_OWN_STATES;
        estimate->rest[i - LL_STATES] = own ? onward(i, outcome->s, outcome->u) : outcome->s[i];
    }
#endif
    ll_copy(estimate->past, estimate->past + LL_INPUTS, LL_PAST - LL_INPUTS);
    ll_copy(estimate->past + LL_PAST - LL_INPUTS, outcome->u, LL_INPUTS);
    ll_advance(outcome->x, estimate->past, estimate->x);
#if LL_HOLDS_W
    ll_copy(estimate->last_w, outcome->w, LL_STREAMS);
#endif
    estimate->level = ll_transitions[estimate->level][taken ? count : 0];
}

/* Without commands, an unstable plant's estimate runs away, though the plant itself is at its stops
 * or has been set up again. Such an estimate starts from rest, in an encoder's copy as well.
 * Returns whether it did. */
int ll_forget_if_lost(ll_estimate *estimate)
{
    int sound = ll_is_sane(estimate->x, LL_STATES);
#if LL_OWN_STATES
    sound = sound && ll_is_sane(estimate->rest, LL_OWN_STATES);
#endif
#if LL_FAR_ROWS
    for (int i = 0; i < LL_FAR_ROWS && sound; i++) {
        const ll_real share = ll_dot(0, ll_far[i], estimate->x, LL_STATES);
        sound = share < 1 && share > -1;
    }
#endif
    if (sound)
        return 0;
    ll_clear(estimate->x, sizeof estimate->x);
    ll_clear(estimate->past, sizeof estimate->past);
#if LL_OWN_STATES
    ll_clear(estimate->rest, LL_OWN_STATES * sizeof(ll_real));
#endif
#if LL_HOLDS_W
    ll_clear(estimate->last_w, sizeof estimate->last_w);
#endif
    return 1;
}
