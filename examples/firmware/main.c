/* Steers the array from a serial line.
 *
 * A line holds one Q15 sine for each user, lowest subband first, with spaces between them:
 * "-16384 0 21063" asks for -30, 0 and 40 degrees. The reply is "ok" once the beam is latched, or
 * "error" and a cause. A line that is refused leaves the beam as it was.
 */
#include "board.h"

#define LONGEST_LINE 160

static void reply(const char *text)
{
    while (*text)
        board_write(*text++);
    board_write('\n');
}

/* Read up to CR or LF. Returns 0 if the line does not fit, or holds a null from a line fault. */
static int read_line(char line[LONGEST_LINE + 1])
{
    int length = 0, is_whole = 1;
    char next;

    while ((next = board_read()) != '\n' && next != '\r') {
        if (next && length < LONGEST_LINE)
            line[length++] = next;
        else
            is_whole = 0;
    }
    line[length] = '\0';
    return is_whole;
}

static int is_space(char character) { return character == ' ' || character == '\t'; }
static int is_digit(char character) { return character >= '0' && character <= '9'; }

/* Read one whole number from -32768 to 32767. Returns what follows it, or null. */
static const char *parse_sine(const char *text, int16_t *sine)
{
    const int is_negative = *text == '-';
    int32_t size = 0;

    if (*text == '-' || *text == '+')
        text++;
    if (!is_digit(*text))
        return 0;
    while (is_digit(*text)) {
        size = 10 * size + (*text++ - '0');
        if (size > 32767 + is_negative)
            return 0;
    }
    *sine = (int16_t)(is_negative ? -size : size);
    return !*text || is_space(*text) ? text : 0;
}

/* Act on one line. Returns the reply, or null for an empty line, such as the LF of a CRLF. */
static const char *steer(const char *line, int is_started)
{
    int16_t sines[TTD_MAX_USERS];
    ttd_code codes[TTD_ELEMENTS];
    uint8_t frames[TTD_FRAME_BYTES];
    int users = 0;

    while (*line) {
        if (is_space(*line))
            line++;
        else if (users == TTD_MAX_USERS)
            return "error too many users";
        else if (!(line = parse_sine(line, &sines[users++])))
            return "error give whole numbers from -32768 to 32767, with spaces between them";
    }
    if (!users)
        return 0;
    if (ttd_beam(sines, users, codes) || ttd_frames(codes, frames))
        return "error no beam for these directions";
    if (!is_started)
        return "error the chips did not start";
    return ttd_send(&board_port, frames) ? "error the SPI bus failed" : "ok";
}

int main(void)
{
    char line[LONGEST_LINE + 1];
    int is_started;

    board_init();
    /* Only here, since a start-up may reset the chips, and with them their amplifiers' bias. If
     * yours does, switch the amplifiers' supply off in board_init, and on below if is_started. */
    is_started = !ttd_start(&board_port);
    for (;;) {
        const char *answer = read_line(line) ? steer(line, is_started)
                                             : "error line too long or damaged";

        if (answer)
            reply(answer);
    }
}
