/* Talk to Crosspatch through shared memory. One file, for GCC or Clang; define _GNU_SOURCE first.
 * SPDX-License-Identifier: MIT OR Apache-2.0
 *
 * cp_shm_send and cp_shm_receive never block, allocate or call the system, so an audio thread may
 * use them. Each is for one thread at a time.
 *
 * Layout, version 1. The file is /dev/shm/crosspatch-NAME (in /tmp where that is not Linux). Every
 * field is a 32-bit word in the machine's byte order. A program is side 0 or side 1, whichever
 * byte of the file it could lock; the lock also shows that it is alive.
 *
 *     0                       0x43505301: "CPS" and the version
 *     4 + 4 * side            how often that side has attached
 *     12 + 4 * side           its bell, a futex: 1 while that side sleeps, 2 once it has been rung
 *     128 + 256 * side        head: the bytes ever written to that side's queue; wraps
 *     256 + 256 * side        tail: the bytes ever read from it; wraps
 *     4096 + 2 MiB * side     the queue: each packet's length, then its bytes padded to 4
 */
#ifndef CROSSPATCH_SHM_H
#define CROSSPATCH_SHM_H

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef __linux__
#include <linux/futex.h>
#include <sys/syscall.h>
#define CP_SHM_FOLDER "/dev/shm"
#else
#define CP_SHM_FOLDER "/tmp"
#endif
#define CP_SHM_MARK 0x43505301u
#define CP_SHM_RING (2u << 20)
#define CP_SHM_FILE (4096 + 2 * CP_SHM_RING)
#define CP_SHM_MAX_PACKET (1u << 20)
#define CP_SHM_HEAD(shm, side) ((shm)->words + 32 + 64 * (side))
#define CP_SHM_TAIL(shm, side) ((shm)->words + 64 + 64 * (side))
#define CP_SHM_WORD(shm, side, at) \
    ((shm)->words + (4096 + CP_SHM_RING * (side) + ((at) & (CP_SHM_RING - 4))) / 4)

typedef struct cp_shm {
    uint32_t *words;
    uint32_t head, tail; /* our own indexes: those in the segment are not trusted */
    int file, side;
} cp_shm;

static inline int cp_shm_lock_(int file, int side, int command) {
    struct flock lock;
    memset(&lock, 0, sizeof lock);
    lock.l_type = F_WRLCK;
    lock.l_start = side;
    lock.l_len = 1;
    return fcntl(file, command, &lock) == 0 && (command == F_OFD_SETLK || lock.l_type == F_UNLCK);
}

static inline void cp_shm_detach(cp_shm *shm) {
    if (shm->words) munmap(shm->words, CP_SHM_FILE);
    close(shm->file);
}

static inline int cp_shm_refuse_(cp_shm *shm, int error) {
    cp_shm_detach(shm);
    return error;
}

/* Wakes Crosspatch if it sleeps, so that it reads now rather than at its next look. This one may
 * call the system. */
static inline void cp_shm_wake(cp_shm *shm) {
    uint32_t *bell = shm->words + 3 + !shm->side;
    if (__atomic_exchange_n(bell, 2, __ATOMIC_SEQ_CST) != 1) return;
#ifdef __linux__
    syscall(SYS_futex, bell, FUTEX_WAKE, 1, NULL, NULL, 0);
#endif
}

/* Returns 0, or an errno: EBUSY if both sides are taken, EACCES if another user owns the segment,
 * EPROTO if it has another layout. What the other side sent before now is discarded. */
static inline int cp_shm_attach(cp_shm *shm, const char *name) {
    char path[128];
    struct stat about;
    uint32_t mark = 0;
    size_t len = strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.");
    if (!len || len > 64 || name[len]) return EINVAL;
    snprintf(path, sizeof path, CP_SHM_FOLDER "/crosspatch-%s", name);
    shm->words = NULL;
    shm->file = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (shm->file < 0) return errno;
    if (fstat(shm->file, &about) || about.st_uid != geteuid()) return cp_shm_refuse_(shm, EACCES);
    shm->side = !cp_shm_lock_(shm->file, 0, F_OFD_SETLK);
    if (shm->side && !cp_shm_lock_(shm->file, 1, F_OFD_SETLK)) return cp_shm_refuse_(shm, EBUSY);
    if (about.st_size ? about.st_size != CP_SHM_FILE : ftruncate(shm->file, CP_SHM_FILE))
        return cp_shm_refuse_(shm, EPROTO);
    void *map = mmap(NULL, CP_SHM_FILE, PROT_READ | PROT_WRITE, MAP_SHARED, shm->file, 0);
    if (map == MAP_FAILED) return cp_shm_refuse_(shm, errno);
    shm->words = (uint32_t *)map;
    __atomic_compare_exchange_n(shm->words, &mark, CP_SHM_MARK, 0, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
    if (mark && mark != CP_SHM_MARK) return cp_shm_refuse_(shm, EPROTO);
    /* Touch every page now, so that the audio thread meets no page fault. */
    for (uint32_t at = 0; at < CP_SHM_FILE / 4; at += 1024)
        __atomic_fetch_add(shm->words + at, 0, __ATOMIC_RELAXED);
    shm->head = __atomic_and_fetch(CP_SHM_HEAD(shm, shm->side), ~3u, __ATOMIC_ACQ_REL);
    shm->tail = __atomic_load_n(CP_SHM_HEAD(shm, !shm->side), __ATOMIC_ACQUIRE);
    __atomic_store_n(CP_SHM_TAIL(shm, !shm->side), shm->tail, __ATOMIC_RELEASE);
    __atomic_fetch_add(shm->words + 1 + shm->side, 1, __ATOMIC_RELEASE);
    cp_shm_wake(shm);
    return 0;
}

/* This one does call the system. */
static inline int cp_shm_peer_is_present(const cp_shm *shm) {
    return !cp_shm_lock_(shm->file, !shm->side, F_OFD_GETLK);
}

/* Returns 1, or 0 if there is no room or the packet is too large. */
static inline int cp_shm_send(cp_shm *shm, const void *packet, uint32_t len) {
    uint32_t used = shm->head - __atomic_load_n(CP_SHM_TAIL(shm, shm->side), __ATOMIC_ACQUIRE);
    uint32_t record = 4 + ((len + 3) & ~3u);
    if (len > CP_SHM_MAX_PACKET || used > CP_SHM_RING - record) return 0;
    *CP_SHM_WORD(shm, shm->side, shm->head) = len;
    for (uint32_t at = 0; at < len; at += 4)
        memcpy(CP_SHM_WORD(shm, shm->side, shm->head + 4 + at), (const char *)packet + at,
               len - at < 4 ? len - at : 4);
    shm->head += record;
    __atomic_store_n(CP_SHM_HEAD(shm, shm->side), shm->head, __ATOMIC_RELEASE);
    return 1;
}

enum { CP_SHM_EMPTY = -1, CP_SHM_TOO_LARGE = -2, CP_SHM_CORRUPT = -3 };

/* Returns the next packet's length, or one of the above. The last two skip what they name. */
static inline long cp_shm_receive(cp_shm *shm, void *buffer, uint32_t room) {
    uint32_t head = __atomic_load_n(CP_SHM_HEAD(shm, !shm->side), __ATOMIC_ACQUIRE);
    uint32_t used = head - shm->tail;
    /* A spoiled tail would make the queue look full to its writer for good. */
    if (__atomic_load_n(CP_SHM_TAIL(shm, !shm->side), __ATOMIC_RELAXED) != shm->tail)
        __atomic_store_n(CP_SHM_TAIL(shm, !shm->side), shm->tail, __ATOMIC_RELEASE);
    if (!used) return CP_SHM_EMPTY;
    uint32_t len = __atomic_load_n(CP_SHM_WORD(shm, !shm->side, shm->tail), __ATOMIC_RELAXED);
    uint32_t record = 4 + ((len + 3) & ~3u);
    int is_corrupt = used > CP_SHM_RING || len > CP_SHM_MAX_PACKET || record > used;
    for (uint32_t at = 0; !is_corrupt && len <= room && at < len; at += 4)
        memcpy((char *)buffer + at, CP_SHM_WORD(shm, !shm->side, shm->tail + 4 + at),
               len - at < 4 ? len - at : 4);
    shm->tail = is_corrupt ? head : shm->tail + record;
    __atomic_store_n(CP_SHM_TAIL(shm, !shm->side), shm->tail, __ATOMIC_RELEASE);
    return is_corrupt ? CP_SHM_CORRUPT : len > room ? CP_SHM_TOO_LARGE : (long)len;
}

#endif
