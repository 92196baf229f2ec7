/* Written by ttdctl. It needs no libc, no heap and no floating point, and keeps no state. */
#include "ttd_frames.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define LONGEST_READ $longest_read /* bytes, of a frame that reads or merges */

/* One element's code flips some bits of one byte. Row `table` of its stage's flips says which. */
typedef struct { uint16_t element, table; uint32_t byte; } placing;

const ttd_bus ttd_buses[TTD_BUSES] = {
$bus_rows
};

const ttd_op ttd_start_ops[] = {
$start_ops
};

/* One line for each operation that has bytes. */
const uint8_t ttd_start_data[] = {
$start_data
};

const ttd_op ttd_send_ops[] = {
$send_ops
};

/* The frames with every element on, at code 0. One frame starts on each line. */
static const uint8_t zero_frames[TTD_FRAME_BYTES] = {
$zero_frames
};
$stage_tables
int ttd_frames(const ttd_code codes[TTD_ELEMENTS], uint8_t bytes[TTD_FRAME_BYTES])
{
    const placing *at;
    uint32_t n;

    if (!codes || !bytes)
        return TTD_ERROR_NULL;
    for (n = 0; n < TTD_ELEMENTS; n++) {
        const ttd_code *code = &codes[n];
        if ($out_of_range)
            return TTD_ERROR_CODE;
    }
    for (n = 0; n < TTD_FRAME_BYTES; n++)
        bytes[n] = zero_frames[n];
$stage_loops
    return 0;
}

static int fits(uint8_t held, const uint8_t *pairs, uint32_t length)
{
    uint32_t n;

    for (n = 0; n < length; n += 2)
        if ((held & pairs[n]) == pairs[n + 1])
            return 1;
    return 0;
}

static int run(const ttd_port *port, const ttd_op *op, const uint8_t *data)
{
    uint8_t frame[LONGEST_READ], held = 0, mask, merged;
    int n;

    for (; op->action != TTD_OP_END; op++) {
        const int length = (int)op->amount;

        switch (op->action) {
        case TTD_OP_SEND:
            if (port->transfer(op->bus, op->chip_select, data, 0, length))
                return TTD_ERROR_PORT;
            data += length;
            break;
        case TTD_OP_PULSE:
            if (port->set_latch(op->bus, op->amount != 0) || port->set_latch(op->bus, !op->amount))
                return TTD_ERROR_PORT;
            break;
        case TTD_OP_WAIT:
            port->wait_us(op->amount);
            break;
        case TTD_OP_READ:
        case TTD_OP_CONFIRM:
            if (port->transfer(op->bus, op->chip_select, data, frame, length))
                return TTD_ERROR_PORT;
            if (op->action == TTD_OP_CONFIRM && frame[length - 1] != held)
                return TTD_ERROR_CHIP;
            held = frame[length - 1];
            data += length;
            break;
        case TTD_OP_CHECK:
            frame[length - 1] = (uint8_t)~data[length]; /* so a port that stores nothing fails */
            if (port->transfer(op->bus, op->chip_select, data, frame, length))
                return TTD_ERROR_PORT;
            if (frame[length - 1] != data[length])
                return TTD_ERROR_CHIP;
            data += length + 1;
            break;
        case TTD_OP_EXPECT:
            if (!fits(held, data, op->amount))
                return TTD_ERROR_CHIP;
            data += length;
            break;
        case TTD_OP_MERGE:
            mask = data[length];
            merged = (uint8_t)((held & ~mask) | (data[length - 1] & mask));
            for (n = 0; n < LONGEST_READ; n++)
                frame[n] = n < length - 1 ? data[n] : merged;
            if (merged != held && port->transfer(op->bus, op->chip_select, frame, 0, length))
                return TTD_ERROR_PORT;
            held = merged;
            data += length + 1;
            break;
        }
    }
    return 0;
}

static int is_whole(const ttd_port *port)
{
    return port && port->transfer && port->set_latch && port->wait_us;
}

int ttd_start(const ttd_port *port)
{
    int bus;

    if (!is_whole(port))
        return TTD_ERROR_NULL;
    for (bus = 0; bus < TTD_BUSES; bus++)
        if (ttd_buses[bus].latch_rest >= 0 && port->set_latch(bus, ttd_buses[bus].latch_rest))
            return TTD_ERROR_PORT;
    return run(port, ttd_start_ops, ttd_start_data);
}

int ttd_send(const ttd_port *port, const uint8_t bytes[TTD_FRAME_BYTES])
{
    if (!is_whole(port) || !bytes)
        return TTD_ERROR_NULL;
    return run(port, ttd_send_ops, bytes);
}
