// The job that every relay does: "/fader/N ,f X ..." in, "/mix/N/level ,f 2X ..." out.
#include <arpa/inet.h>
#include <stdint.h>
#include <string.h>

// The lengths of the plain job's messages, in which N is 7 and X is the only argument.
enum { IN_LEN = 20, OUT_LEN = 24, SLIP_END = 0xc0, SLIP_ESC = 0xdb };

static inline void put32(char *at, uint32_t value) {
    value = htonl(value);
    memcpy(at, &value, 4);
}

static inline uint32_t get32(const char *at) {
    uint32_t value;
    memcpy(&value, at, 4);
    return ntohl(value);
}

static inline void put_float(char *at, float x) {
    uint32_t bits;
    memcpy(&bits, &x, 4);
    put32(at, bits);
}

static inline float get_float(const char *at) {
    uint32_t bits = get32(at);
    float x;
    memcpy(&x, &bits, 4);
    return x;
}

static inline void write_level(char *out, float level) {
    memcpy(out, "/mix/7/level\0\0\0\0,f\0\0", 20);
    put_float(out + 20, level);
}

// The plain job, with no parsing.
static inline void map(const char *in, char *out) { write_level(out, 2 * get_float(in + 16)); }

static inline int slip_frame(const char *packet, int len, char *out) {
    char *at = out;
    *at++ = (char)SLIP_END;
    for (int i = 0; i < len; i++) {
        unsigned char byte = packet[i];
        if (byte == SLIP_END || byte == SLIP_ESC) *at++ = (char)SLIP_ESC;
        *at++ = byte == SLIP_END ? 0xdc : byte == SLIP_ESC ? 0xdd : byte;
    }
    *at++ = (char)SLIP_END;
    return at - out;
}

typedef struct {
    char packet[256];
    int len, is_escaped;
} Deframer;

// Each gives the length of the packet that this byte completes, or 0.
static inline int slip_take(Deframer *frames, unsigned char byte) {
    int len = frames->len;
    if (byte == SLIP_END) return frames->len = 0, len;
    if (frames->is_escaped) frames->packet[frames->len++ & 255] = byte == 0xdc ? SLIP_END : SLIP_ESC;
    else if (byte != SLIP_ESC) frames->packet[frames->len++ & 255] = byte;
    frames->is_escaped = byte == SLIP_ESC;
    return 0;
}

// The first four bytes of `packet` are then the length.
static inline int length_take(Deframer *frames, unsigned char byte) {
    frames->packet[frames->len++ & 255] = byte;
    int len = frames->len - 4;
    return len > 0 && (uint32_t)len == get32(frames->packet) ? (frames->len = 0, len) : 0;
}
