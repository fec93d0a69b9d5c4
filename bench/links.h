// The meter's ways to and from a relay. Sending may wait; receiving never does.
#include <netinet/udp.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "crosspatch_shm.h"
#include "job.h"

enum { BATCH = 32, WINDOW = 128, MOST_OUTPUTS = 16 };

// MIDI sends X as a pitch bend on a serial line, and takes OSC back over UDP.
static enum { UDP, TCP, SLIP, MIDI, SHM } link_kind;
static int tx, rx[MOST_OUTPUTS], outputs;
static cp_shm shm;

typedef struct {
    char bytes[128];
    int len;
} Packet;

static void write_all(const char *bytes, long len) {
    for (long done = 0, step; done < len; done += step > 0 ? step : 0)
        step = write(tx, bytes + done, len - done);
}

// Segmentation offload keeps the meter cheaper than the relay, which still gets one datagram for
// each message.
static void send_datagrams(int socket, const Packet *packets, int count) {
    static struct iovec pieces[BATCH];
    static struct mmsghdr headers[BATCH];
    int is_uniform = count > 1;
    for (int i = 0; i < count; i++) {
        pieces[i] = (struct iovec){(void *)packets[i].bytes, packets[i].len};
        headers[i].msg_hdr = (struct msghdr){.msg_iov = &pieces[i], .msg_iovlen = 1};
        is_uniform &= packets[i].len == packets[0].len;
    }
    if (!is_uniform) return (void)sendmmsg(socket, headers, count, 0);
    static char joined[BATCH * sizeof packets->bytes];
    for (int i = 0; i < count; i++) memcpy(joined + i * packets->len, packets[i].bytes, packets->len);
    pieces[0] = (struct iovec){joined, count * packets->len};
    struct {
        struct cmsghdr header;
        uint16_t size;
    } control = {{CMSG_LEN(2), SOL_UDP, UDP_SEGMENT}, packets->len};
    headers->msg_hdr.msg_control = &control;
    headers->msg_hdr.msg_controllen = sizeof control;
    sendmsg(socket, &headers->msg_hdr, 0);
}

static void link_send(const Packet *packets, int count) {
    if (link_kind == UDP) return send_datagrams(tx, packets, count);
    static char stream[BATCH * 2 * sizeof *packets];
    char *at = stream;
    for (const Packet *packet = packets; packet < packets + count; packet++) {
        if (link_kind == SHM) {
            cp_shm_send(&shm, packet->bytes, packet->len);
        } else if (link_kind == SLIP) {
            at += slip_frame(packet->bytes, packet->len, at);
        } else if (link_kind == MIDI) {
            int bend = get_float(packet->bytes + 16);
            *at++ = (char)0xe0, *at++ = bend & 127, *at++ = bend >> 7;
        } else {
            put32(at, packet->len);
            at = mempcpy(at + 4, packet->bytes, packet->len);
        }
    }
    write_all(stream, at - stream);
}

// Calls `take` with each packet that has arrived at one output.
static void link_receive(int output, void (*take)(int output, const char *bytes, int len)) {
    static char in[WINDOW][256];
    if (link_kind == SHM) {
        for (long len; (len = cp_shm_receive(&shm, in[0], sizeof in[0])) >= 0;) take(output, in[0], len);
    } else if (link_kind == UDP || link_kind == MIDI) {
        static struct iovec pieces[WINDOW];
        static struct mmsghdr headers[WINDOW];
        for (int i = pieces->iov_base ? WINDOW : 0; i < WINDOW; i++) {
            pieces[i] = (struct iovec){in[i], sizeof in[i]};
            headers[i].msg_hdr = (struct msghdr){.msg_iov = &pieces[i], .msg_iovlen = 1};
        }
        int count = recvmmsg(rx[output], headers, WINDOW, MSG_DONTWAIT, NULL);
        for (int i = 0; i < count; i++) take(output, in[i], headers[i].msg_len);
    } else {
        static Deframer frames;
        static char stream[16384];
        long count = read(rx[output], stream, sizeof stream);
        for (long i = 0; i < count; i++) {
            int len = (link_kind == TCP ? length_take : slip_take)(&frames, stream[i]);
            if (len) take(output, frames.packet + 4 * (link_kind == TCP), len);
        }
    }
}
