/* Codes to SPI frames. Written by ttdctl: run `ttdctl firmware` again in place of editing.
 *
$summary
 */
#ifndef TTD_FRAMES_H
#define TTD_FRAMES_H

#include "ttd_beam.h"

#ifdef __cplusplus
extern "C" {
#endif

#define TTD_BUSES $buses
#define TTD_FRAME_BYTES $frame_bytes /* all the frames of one beam, end to end */

#define TTD_ERROR_CODE (-16) /* the board has no such code */
#define TTD_ERROR_PORT (-17) /* a function of the port failed, so the chips' state is unknown */
#define TTD_ERROR_CHIP (-18) /* a chip answered wrongly, or is switched to the other direction */

/* Your hardware. The first two return 0 on success. */
typedef struct {
    /* Clock out `length` bytes under one chip select, each with its top bit first.
     * Store what comes back in `in`, unless that is null. */
    int (*transfer)(int bus, int chip_select, const uint8_t *out, uint8_t *in, int length);
    int (*set_latch)(int bus, int level); /* called only for a bus with a latch pin */
    void (*wait_us)(uint32_t microseconds);
} ttd_port;

/* Run the start-up, once after power-up. It stops at the first error, and returns it or 0.
 * If the profile asks for a reset, switch any amplifiers' supply off before you call this, also
 * after a restart of the controller alone. Switch it on only when this has returned 0. */
int ttd_start(const ttd_port *port);

/* Turn codes into a beam's frames. Returns 0, or a negative error with the bytes untouched. */
int ttd_frames(const ttd_code codes[TTD_ELEMENTS], uint8_t bytes[TTD_FRAME_BYTES]);

/* Send those frames to every element, and latch them. Returns 0, or a negative error. */
int ttd_send(const ttd_port *port, const uint8_t bytes[TTD_FRAME_BYTES]);

/* The rest is the data behind those calls: for setting up the buses, or for your own DMA. */

typedef struct {
    uint32_t max_clock_hz;
    uint8_t spi_mode;
    int8_t latch_rest; /* the latch pin's level between pulses, or -1 if the bus has none */
} ttd_bus;

/* A list of operations takes its bytes in order from one array. */
enum {
    TTD_OP_END,
    TTD_OP_SEND,    /* send `amount` bytes as one frame */
    TTD_OP_PULSE,   /* take the latch pin to level `amount`, and back */
    TTD_OP_WAIT,    /* wait at least `amount` microseconds */
    TTD_OP_READ,    /* as SEND, and hold the last byte that comes back */
    TTD_OP_CONFIRM, /* as SEND, and the last byte that comes back must be the one held */
    TTD_OP_CHECK,   /* as SEND, but one more byte follows: the last byte that must come back */
    TTD_OP_EXPECT,  /* `amount` bytes are pairs of mask and value; the byte held must fit one */
    TTD_OP_MERGE    /* as SEND, but one more byte follows, a mask. Outside the mask, the frame's
                       last byte keeps the bits of the byte held. Hold the result, and send
                       the frame only if that is a change. */
};
typedef struct { uint8_t action, bus, chip_select; uint32_t amount; } ttd_op;

extern const ttd_bus ttd_buses[TTD_BUSES];
extern const ttd_op ttd_start_ops[];
extern const uint8_t ttd_start_data[];
extern const ttd_op ttd_send_ops[]; /* with the bytes from ttd_frames */

#ifdef __cplusplus
}
#endif

#endif
