/* Homomorphic directional beamforming, after Pehlivan and Cabric. The first generator points the
 * whole band at the first user. Each later one turns everything above one subband edge by the step
 * from one user to the next. The beam is their sum. */
$tables
/* Term 0 gives the phase of all that is linear in the sines. Term g gives the jump at edge g. */
static void find_terms(const int16_t *sines, int users, axis_terms *axis)
{
    axis->term[0] = axis->squint = sines[0];
    for (int g = 1; g < TTD_MAX_USERS; g++) { /* all, or compilers warn of terms left unset */
        int32_t step = g < users ? (int32_t)sines[g] - sines[g - 1] : 0;
        axis->term[g] = step + ((step * edge_offset[users - 1][g]) >> 14);
        axis->term[0] += (step * ramp_phase[users - 1][g]) >> 14;
        axis->squint += (step * ramp_slope[users - 1][g]) >> 14;
    }
}

static void form_beam(const axis_terms *axes, int users, ttd_code *codes)
{
    phase_line lines[TTD_ELEMENTS];
    int32_t least = INT32_MAX, most = INT32_MIN;

    for (int n = 0; n < TTD_ELEMENTS; n++) {
        uint32_t phase = phase_of(n, axes, 0);
        int32_t slope = squint_slope(n, axes);
        for (int g = 1; g < users; g++) {
            int32_t jump = (int32_t)phase_of(n, axes, g) >> 16; /* within half a turn, Q16 */
            phase += (uint32_t)jump * (uint32_t)jump_phase[users - 1][g];
            slope += (jump * jump_slope[users - 1]) >> 14;
        }
        if (slope < least) least = slope;
        if (slope > most) most = slope;
        lines[n].phase = phase; /* field by field, since a copied struct can become a memcpy */
        lines[n].slope = slope;
    }
    for (int n = 0; n < TTD_ELEMENTS; n++) {
        lines[n].slope -= (least + most) >> 1; /* a common delay centres the beam in the range */
        set_codes(n, lines[n], &codes[n]);
    }
}
