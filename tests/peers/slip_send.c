/* Sends one message with liblo's SLIP framing, which oscsend cannot choose. */
#include <lo/lo.h>
#include <stddef.h>

int main(int argc, char **argv) {
    lo_address to = argc == 3 ? lo_address_new_from_url(argv[1]) : NULL;
    if (!to) return 2;
    lo_address_set_stream_slip(to, 1);
    /* 0xC0DB holds both of the bytes that SLIP must escape. */
    int sent = lo_send(to, argv[2], "i", 0xC0DB);
    lo_address_free(to);
    return sent < 0;
}
