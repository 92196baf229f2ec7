/* Split beams in integers. Written by ttdctl: run `ttdctl firmware` again in place of editing.
 *
 * Across the band, an element's phase is a straight line. The method chooses that line, and the
 * board's tables turn it into codes. Phases are in turns, so that they wrap for free.
 * Qn is a number times 2 to the power n.
 */
#include "ttd_beam.h"

#define AXES $axes /* 1 if the elements lie along x; 2 if they spread over y too */

/* C99 leaves these two to the compiler. One that does otherwise stops here. */
typedef char shifts_must_keep_the_sign[((int32_t)-2 >> 1) == -1 ? 1 : -1];
typedef char casts_must_wrap[(int32_t)UINT32_MAX == -1 ? 1 : -1];

typedef struct {
    uint32_t phase; /* at the band's centre: turns, Q32 */
    int32_t slope;  /* the rise from one edge of the band to the other: turns, Q16 */
} phase_line;

/* What a method works out once for each beam and axis. All are sines, Q15. */
typedef struct {
    int32_t term[TTD_MAX_USERS]; /* times an element's position, each gives a phase */
    int32_t squint;              /* the direction whose squint the delays take out */
} axis_terms;

/* ---- The board ---- */

#define DELAY_CELLS $delay_cells /* each is 1/32 turn of slope */
#define HAS_GAIN $has_gain
$board_tables
static inline uint32_t phase_of(int n, const axis_terms *axes, int g)
{
    uint32_t phase = (uint32_t)position[n][0] * (uint32_t)axes[0].term[g];
#if AXES == 2
    phase += (uint32_t)position[n][1] * (uint32_t)axes[1].term[g];
#endif
    return phase;
}

static inline int32_t squint_slope(int n, const axis_terms *axes)
{
    int32_t slope = squint[n][0] * axes[0].squint;
#if AXES == 2
    slope += squint[n][1] * axes[1].squint;
#endif
    return slope >> 9;
}

/* The delay comes first, since one step of it can turn the carrier by tens of degrees. */
static inline void set_codes(int n, phase_line line, ttd_code *code)
{
    int32_t cell = ((line.slope + 1024) >> 11) + DELAY_CELLS / 2;
    if ((uint32_t)cell >= DELAY_CELLS) /* past the board's range: take the nearest that it has */
        cell = cell < 0 ? 0 : DELAY_CELLS - 1;
    code->delay = delay_code[n][cell];
    code->phase = phase_code[n][(uint8_t)((line.phase >> 24) - cell_phase[n][cell])];
#if HAS_GAIN
    code->gain = gain_code[n][cell];
#else
    code->gain = 0;
#endif
    code->on = is_on[n];
}

/* ---- The method ---- */

$method
/* ---- The calls ---- */

int ttd_beam(const int16_t *sines, int users, ttd_code codes[TTD_ELEMENTS])
{
    static const int16_t level[TTD_MAX_USERS] = {0};
    return ttd_beam_uv(sines, level, users, codes);
}

int ttd_beam_uv(const int16_t *u, const int16_t *v, int users, ttd_code codes[TTD_ELEMENTS])
{
    const uint32_t one = 0x40010000; /* Q30, with room for the rounding of both sines */
    axis_terms axes[AXES];

    if (!u || !v || !codes) return TTD_ERROR_NULL;
    if (users < 1 || users > TTD_MAX_USERS) return TTD_ERROR_USERS;
    for (int g = 0; g < users; g++) {
        uint32_t square = (uint32_t)((int32_t)u[g] * u[g]) + (uint32_t)((int32_t)v[g] * v[g]);
        if (square > one) return TTD_ERROR_DIRECTION;
    }
    find_terms(u, users, &axes[0]);
#if AXES == 2
    find_terms(v, users, &axes[1]);
#endif
    form_beam(axes, users, codes);
    return 0;
}
