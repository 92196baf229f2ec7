/* What main.c needs of a microcontroller. Write these for yours, in place of emulated_board.c. */
#ifndef BOARD_H
#define BOARD_H

#include "ttd_frames.h"

extern const ttd_port board_port;

/* Set up the serial line, and each SPI bus as ttd_buses says. */
void board_init(void);

/* Wait for one character. */
char board_read(void);

void board_write(char character);

#endif
