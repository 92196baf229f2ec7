/* Split beams in integers. Written by ttdctl: run `ttdctl firmware` again in place of editing.
 *
$summary
 */
#ifndef TTD_BEAM_H
#define TTD_BEAM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define TTD_ELEMENTS $elements
#define TTD_MAX_USERS $users

#define TTD_ERROR_NULL (-1)      /* a pointer is null */
#define TTD_ERROR_USERS (-2)     /* users is not from 1 to TTD_MAX_USERS */
#define TTD_ERROR_DIRECTION (-3) /* u * u + v * v is over 1, which no direction gives */

/* One element's codes, before any inversion, offset or table that its chip needs on the wire.
 * A stage that the board lacks has code 0. */
typedef struct { uint16_t delay, phase, gain, on; } ttd_code;

/* Form a beam that gives each user an equal subband, at an elevation of 0.
 * Sines are Q15, lowest subband first: 32768 * sin(angle), and 32767 for +90 degrees.
 * Returns 0, or a negative error with the codes untouched. Keeps no state. */
int ttd_beam(const int16_t *sines, int users, ttd_code codes[TTD_ELEMENTS]);

/* The same with both sines: u = sin(azimuth) * cos(elevation), and v = sin(elevation). */
int ttd_beam_uv(const int16_t *u, const int16_t *v, int users, ttd_code codes[TTD_ELEMENTS]);

#ifdef __cplusplus
}
#endif

#endif
