/* The example plugin with a description of SIZE bytes, which ends where readable memory does. */
#include <string.h>
#include <sys/mman.h>

#define crosspatch_plugin_loopback example
#include "loopback.c"
#undef crosspatch_plugin_loopback

static void *open_checked(const cp_open *open) {
    cp_host older = *open->host;
    older.size = offsetof(cp_host, allows);
    if (!CP_HAS(cp_host, open->host, allows) || CP_HAS(cp_host, &older, allows)) return NULL;
    return open_loopback(open);
}

CP_EXPORT const cp_plugin *crosspatch_plugin_loopback(void) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE), size = SIZE;
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED || mprotect(pages + page, page, PROT_NONE)) return NULL;
    cp_plugin plugin = *example();
    plugin.size = size;
    plugin.open = open_checked;
    memset(pages, 0xff, page);
    return memcpy(pages + page - size, &plugin, size < sizeof plugin ? size : sizeof plugin);
}
