/* Echoes packets through the segment named in its argument. "/corrupt" makes it spoil its index. */
#define _GNU_SOURCE
#include "crosspatch_shm.h"

int main(int argc, char **argv) {
    static char packet[65536];
    cp_shm shm;
    if (argc != 2 || cp_shm_attach(&shm, argv[1]) || !cp_shm_peer_is_present(&shm)) return 1;
    for (;;) {
        long len = cp_shm_receive(&shm, packet, sizeof packet);
        if (len < 0) usleep(100);
        else if (!strcmp(packet, "/corrupt")) *CP_SHM_HEAD(&shm, shm.side) = shm.head += 0x40000000;
        else while (!cp_shm_send(&shm, packet, (uint32_t)len)) usleep(100);
    }
}
