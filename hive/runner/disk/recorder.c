/* Preloaded into a node, this appends its changes to files under $RECORDER_DIR, and its syncs, to $RECORDER_TRACE.
 * trace.py reads the records. The calls themselves go through unchanged. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

/* A slow disk leaves time for a client to hear of something that is not synced yet. */
enum { SYNC_MICROSECONDS = 3000 };
enum kind { WRITE, RESIZE, SYNC, SYNC_RANGE, RENAME, UNLINK };

/* Held over a call and its record, so that the trace has the order of the calls. */
static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;

/* Makes an absolute path relative to the directory, if it is inside. */
static int is_inside(char *path) {
    const char *dir = getenv("RECORDER_DIR");
    size_t length = strlen(dir);
    if (strncmp(path, dir, length) != 0 || path[length] != '/') return 0;
    memmove(path, path + length + 1, strlen(path) - length);
    return 1;
}

static int is_watched(int fd, char path[PATH_MAX]) {
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[length < 0 ? 0 : length] = 0;
    return is_inside(path);
}

static int is_watched_name(const char *name, char path[PATH_MAX]) {
    snprintf(path, PATH_MAX, "%s", name);
    return is_inside(path);
}

/* Appends a header, the path, and the first `size` bytes of the parts. One write, so that a kill tears no record. */
static void record(enum kind kind, const char *path, uint64_t offset, const struct iovec *parts, uint64_t size) {
    static int trace = -1;
    if (trace < 0) trace = open(getenv("RECORDER_TRACE"), O_WRONLY | O_APPEND | O_CLOEXEC);
    uint64_t header[] = {kind, strlen(path), offset, size};
    size_t at = sizeof header + header[1], total = at + (parts ? size : 0);
    char *bytes = malloc(total);
    if (!bytes) abort();
    memcpy(bytes, header, sizeof header);
    memcpy(bytes + sizeof header, path, header[1]);
    for (; at < total; parts++) {
        size_t length = parts->iov_len < total - at ? parts->iov_len : total - at;
        memcpy(bytes + at, parts->iov_base, length);
        at += length;
    }
    if (REAL(write)(trace, bytes, total) != (ssize_t)total) abort();
    free(bytes);
}

/* Records a call that has no bytes, if it succeeded, and ends its turn. */
static int finish(int result, enum kind kind, const char *path, uint64_t offset) {
    if (result == 0) record(kind, path, offset, NULL, 0);
    pthread_mutex_unlock(&turn);
    return result;
}

/* Writes at `offset`, or at the descriptor's position if that is negative. */
static ssize_t put(int fd, const char *path, const struct iovec *parts, int count, off64_t offset) {
    pthread_mutex_lock(&turn);
    ssize_t size = offset < 0 ? REAL(writev)(fd, parts, count) : REAL(pwritev64)(fd, parts, count, offset);
    if (size > 0) {
        if (offset < 0) offset = lseek64(fd, 0, SEEK_CUR) - size;
        record(WRITE, path, offset, parts, size);
        /* Power can fail in the middle of such a write too, so its sync is a record of its own. */
        if (fcntl(fd, F_GETFL) & O_DSYNC) {
            usleep(SYNC_MICROSECONDS);
            record(SYNC_RANGE, path, offset, NULL, size);
        }
    }
    pthread_mutex_unlock(&turn);
    return size;
}

static int flush(int fd, int (*real)(int)) {
    char path[PATH_MAX];
    if (!is_watched(fd, path)) return real(fd);
    usleep(SYNC_MICROSECONDS);
    pthread_mutex_lock(&turn);
    return finish(real(fd), SYNC, path, 0);
}

ssize_t write(int fd, const void *bytes, size_t size) {
    char path[PATH_MAX];
    struct iovec part = {(void *)bytes, size};
    return is_watched(fd, path) ? put(fd, path, &part, 1, -1) : REAL(write)(fd, bytes, size);
}

ssize_t writev(int fd, const struct iovec *parts, int count) {
    char path[PATH_MAX];
    return is_watched(fd, path) ? put(fd, path, parts, count, -1) : REAL(writev)(fd, parts, count);
}

ssize_t pwrite64(int fd, const void *bytes, size_t size, off64_t offset) {
    struct iovec part = {(void *)bytes, size};
    return pwritev64(fd, &part, 1, offset);
}

ssize_t pwritev64(int fd, const struct iovec *parts, int count, off64_t offset) {
    char path[PATH_MAX];
    return is_watched(fd, path) ? put(fd, path, parts, count, offset) : REAL(pwritev64)(fd, parts, count, offset);
}

int fsync(int fd) { return flush(fd, REAL(fsync)); }

int fdatasync(int fd) { return flush(fd, REAL(fdatasync)); }

int ftruncate64(int fd, off64_t size) {
    char path[PATH_MAX];
    if (!is_watched(fd, path)) return REAL(ftruncate64)(fd, size);
    pthread_mutex_lock(&turn);
    return finish(REAL(ftruncate64)(fd, size), RESIZE, path, size);
}

int unlink(const char *name) {
    char path[PATH_MAX];
    if (!is_watched_name(name, path)) return REAL(unlink)(name);
    pthread_mutex_lock(&turn);
    return finish(REAL(unlink)(name), UNLINK, path, 0);
}

int rename(const char *from, const char *to) {
    char old[PATH_MAX], new[PATH_MAX];
    if (!is_watched_name(from, old) || !is_watched_name(to, new)) return REAL(rename)(from, to);
    pthread_mutex_lock(&turn);
    int result = REAL(rename)(from, to);
    struct iovec target = {new, strlen(new)};
    if (result == 0) record(RENAME, old, 0, &target, target.iov_len);
    pthread_mutex_unlock(&turn);
    return result;
}
