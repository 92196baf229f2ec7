/* board.h for the emulated Cortex-M0 of tools/emulated_board.py, with its start-up code.
 * The peripherals are that emulator's own. No real microcontroller has these registers.
 */
#include "board.h"

typedef struct {
    uint32_t serial_waiting; /* how many characters can be read */
    uint32_t serial_data;
    uint32_t spi_data; /* a write queues a byte of the frame; a read takes a byte of the answer */
    uint32_t spi_send; /* bus << 8 | chip select: clocks the queued frame out */
    uint32_t latch;    /* bus << 8 | level */
    uint32_t wait_us;
} peripherals;

#define IO ((volatile peripherals *)0x40000000u)

void board_init(void) {} /* the emulated buses have no clock or mode to set */

char board_read(void)
{
    while (!IO->serial_waiting)
        __asm__ volatile("wfi");
    return (char)IO->serial_data;
}

void board_write(char character) { IO->serial_data = (uint8_t)character; }

static int transfer(int bus, int chip_select, const uint8_t *out, uint8_t *in, int length)
{
    int n;

    for (n = 0; n < length; n++)
        IO->spi_data = out[n];
    IO->spi_send = (uint32_t)(bus << 8 | chip_select);
    for (n = 0; in && n < length; n++)
        in[n] = (uint8_t)IO->spi_data;
    return 0;
}

static int set_latch(int bus, int level)
{
    IO->latch = (uint32_t)(bus << 8 | level);
    return 0;
}

static void wait_us(uint32_t microseconds) { IO->wait_us = microseconds; }

const ttd_port board_port = {transfer, set_latch, wait_us};

/* Start-up. link.ld gives these addresses. */
extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
int main(void);

void reset(void)
{
    const uint32_t *from = data_image;
    volatile uint32_t *to;

    for (to = data_start; to < data_end; to++)
        *to = *from++;
    for (to = bss_start; to < bss_end; to++)
        *to = 0;
    main();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void);
} vectors = {stack_top, reset};
