/* What the two ends remember. Part of ll.h, and private. Wide fields come first, to spare padding. */

/* s = [the plant's state, as forecast; the controller's own states z; the set-points r] */
#define LL_OWN_AND_SET (LL_OWN_STATES + LL_SET_POINTS)
#define LL_SIZE (LL_STATES + LL_OWN_AND_SET)
#define LL_PAST ((LL_LATENCY + 1) * LL_INPUTS)

/* The decoder's estimate before a step's packets, of which an encoder may keep a copy. */
typedef struct {
    ll_real x[LL_STATES];
    ll_real past[LL_PAST]; /* the last inputs, oldest first */
#if LL_OWN_AND_SET
    ll_real rest[LL_OWN_AND_SET]; /* z, and r at the last command that was taken */
#endif
#if LL_HOLDS_W
    ll_real last_w[LL_STREAMS];
#endif
    uint8_t level; /* of the variance tracker */
    uint8_t idle;  /* steps since a command was taken */
} ll_estimate;

/* That estimate after them, and the command. */
typedef struct {
    ll_real x[LL_STATES];
    ll_real s[LL_SIZE];
    ll_real u[LL_INPUTS];
    ll_real w[LL_STREAMS];
} ll_outcome;

typedef struct {
    ll_real x[LL_STATES]; /* the Kalman filter's */
#if !LL_STANDALONE
    ll_estimate copy;
    int64_t indices[LL_STREAMS][LL_DESCRIPTIONS]; /* of the last sample */
#endif
#if LL_NOMINAL
    ll_real nominal[LL_SIZE]; /* s under the set-points alone */
#endif
#if LL_SET_POINTS
    ll_real r[LL_SET_POINTS];
    ll_real aim[LL_SET_POINTS];
#endif
    uint32_t step;
    uint8_t aimed; /* `aim` replaces the design's set-points */
    uint8_t open;  /* the last step awaits its acknowledgement */
} ll_encoder;

typedef struct {
    ll_estimate estimate;
    ll_outcome outcome;
#if LL_STANDALONE
    ll_real omitted[LL_STATES]; /* what the encoder's filter leaves out */
#endif
#if LL_NOMINAL
    ll_real nominal[LL_SIZE];
    ll_real nominal_y[(LL_LATENCY + 1) * LL_OUTPUTS]; /* oldest first */
#endif
#if LL_SET_POINTS
    ll_real aim[LL_SET_POINTS];
#endif
    uint32_t step;
    uint8_t aimed;
    uint8_t open;  /* the last step awaits word of its command */
    uint8_t count; /* of the descriptions in it */
    uint8_t due;   /* the row of `held` that the next step uses */
    struct {
        uint8_t size;
        uint8_t bytes[LL_PAYLOAD_MAX];
    } held[LL_LATENCY + 1][LL_DESCRIPTIONS];
} ll_decoder;
