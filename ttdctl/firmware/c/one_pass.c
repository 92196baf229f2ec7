/* One pass. In the middle of each subband, an element wants the phase that points at that
 * subband's user. Its line is the one that comes nearest to all of them. */
$tables
/* Term g gives the phase wanted in subband g, once the mean direction's squint is taken out. */
static void find_terms(const int16_t *sines, int users, axis_terms *axis)
{
    int32_t sum = 0;
    for (int g = 0; g < users; g++) sum += sines[g];
    axis->squint = (sum * reciprocal[users - 1]) >> 15;
    for (int g = 0; g < TTD_MAX_USERS; g++) { /* all, or compilers warn of terms left unset */
        int32_t sine = g < users ? sines[g] : 0;
        axis->term[g] = sine + (((sine - axis->squint) * subband_offset[users - 1][g]) >> 14);
    }
}

/* Half a turn on every element costs a user nothing. Add it where that shortens the jump between
 * two subbands, for the elements nearest the middle. The middle subband never takes it. */
static void find_flips(const axis_terms *axes, int users, uint32_t *flip)
{
    uint32_t middle;
    flip[0] = 0;
    for (int g = 1; g < TTD_MAX_USERS; g++) {
        flip[g] = flip[g - 1];
        for (int a = 0; a < AXES; a++) {
            uint32_t step = (uint32_t)(axes[a].term[g] - axes[a].term[g - 1]);
            flip[g] ^= ((uint32_t)innermost[a] * step + 0x40000000u) & 0x80000000u;
        }
    }
    middle = flip[(users - 1) >> 1];
    for (int g = 0; g < TTD_MAX_USERS; g++) flip[g] ^= middle;
}

#if TTD_MAX_USERS >= 2
/* The least-squares line through one jump. */
static inline phase_line line_for_two(uint32_t low, uint32_t high)
{
    int32_t jump = (int32_t)(high - low);
    phase_line line = {low + (uint32_t)(jump >> 1), (3 * (jump >> 16)) >> 1};
    return line;
}
#endif

#if TTD_MAX_USERS >= 3
/* The line depends only on the two jumps from the middle subband, so it is in a table. */
static inline phase_line line_for_three(uint32_t low, uint32_t middle, uint32_t high)
{
    uint32_t down = (low - middle) >> 27, up = (high - middle) >> 27;
    phase_line line = {middle + ((uint32_t)three_phase[down][up] << 24),
                       (int32_t)three_slope[down][up] * 2048};
    return line;
}
#endif

#if TTD_MAX_USERS >= 4
static inline int32_t cos_of(uint32_t phase) { return cosine[phase >> 24]; }
static inline int32_t sin_of(uint32_t phase) { return cosine[(phase - 0x40000000u) >> 24]; }

/* The angle of re + j im, by halving the interval that holds it. */
static uint32_t angle_of(int32_t re, int32_t im)
{
    uint32_t angle = im < 0 ? 0xC0000000u : 0x40000000u;
    for (uint32_t step = 0x20000000u; step >= 0x00800000u; step >>= 1)
        angle = im * cos_of(angle) < re * sin_of(angle) ? angle - step : angle + step;
    return angle;
}

/* Try slopes an eighth of a turn apart, and keep the one along which the subbands add up best. */
static phase_line line_for_many(int n, const axis_terms *axes, const uint32_t *flip, int users)
{
    const int most = 4 * users < MOST_EIGHTHS ? 4 * users : MOST_EIGHTHS;
    const uint32_t *turn = turn_per_eighth[users - 4];
    const uint8_t *weight = subband_weight[users - 4];
    uint32_t left[TTD_MAX_USERS]; /* what the slope on trial leaves of each wanted phase */
    int32_t best = -1, best_re = 0, best_im = 0;
    phase_line line = {0, 0};

    for (int g = 0; g < users; g++) /* with half a step of `cosine`, so that its index is rounded */
        left[g] = phase_of(n, axes, g) + flip[g] + (uint32_t)most * turn[g] + 0x00800000u;
    for (int eighths = -most; eighths <= most; eighths++) {
        int32_t re = 0, im = 0, power;
        for (int g = 0; g < users; g++) {
            re += weight[g] * cos_of(left[g]);
            im += weight[g] * sin_of(left[g]);
            left[g] -= turn[g];
        }
        re >>= 4;
        im >>= 4;
        power = (re * re + im * im) * slope_weight[users - 4][eighths < 0 ? -eighths : eighths];
        if (power > best) {
            best = power;
            best_re = re;
            best_im = im;
            line.slope = (int32_t)eighths * 8192;
        }
    }
    line.phase = angle_of(best_re, best_im);
    return line;
}
#endif

static inline void set_element(int n, const axis_terms *axes, phase_line line, ttd_code *codes)
{
    line.slope += squint_slope(n, axes);
    set_codes(n, line, &codes[n]);
}

/* The common delay and phase are the same in every beam, so a user who stands still sees a steady
 * phase while the others move. Each case has its own loop, which saves a choice for each element. */
static void form_beam(const axis_terms *axes, int users, ttd_code *codes)
{
    uint32_t flip[TTD_MAX_USERS];
    find_flips(axes, users, flip);
    if (users == 1)
        for (int n = 0; n < TTD_ELEMENTS; n++) {
            phase_line line = {phase_of(n, axes, 0), 0};
            set_element(n, axes, line, codes);
        }
#if TTD_MAX_USERS >= 2
    else if (users == 2)
        for (int n = 0; n < TTD_ELEMENTS; n++) {
            phase_line line = line_for_two(phase_of(n, axes, 0), phase_of(n, axes, 1) + flip[1]);
            set_element(n, axes, line, codes);
        }
#endif
#if TTD_MAX_USERS >= 3
    else if (users == 3)
        for (int n = 0; n < TTD_ELEMENTS; n++) {
            phase_line line = line_for_three(phase_of(n, axes, 0) + flip[0], phase_of(n, axes, 1),
                                             phase_of(n, axes, 2) + flip[2]);
            set_element(n, axes, line, codes);
        }
#endif
#if TTD_MAX_USERS >= 4
    else
        for (int n = 0; n < TTD_ELEMENTS; n++)
            set_element(n, axes, line_for_many(n, axes, flip, users), codes);
#endif
}
