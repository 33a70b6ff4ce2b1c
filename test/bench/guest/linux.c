// Linux's side of the comparison: linux WORK direct|buffered REQUEST_BYTES TOTAL_BYTES SPAN_BYTES
// driver.mjs beside it does the same work through our driver, and prints the same figures.
#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static void require(int holds, const char* what) {
  if (holds) return;
  perror(what);
  exit(1);
}

static double seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec + now.tv_nsec / 1e9;
}

static double idle_seconds(void) {
  long idle = 0, waiting = 0;
  FILE* stat = fopen("/proc/stat", "r");
  require(stat && fscanf(stat, "cpu %*d %*d %*d %ld %ld", &idle, &waiting) == 2, "/proc/stat");
  fclose(stat);
  return (idle + waiting) / 100.0;
}

int main(int argc, char** argv) {
  require(argc == 6, "arguments");
  const int writes = !strcmp(argv[1], "write"), random = !strcmp(argv[1], "random");
  const long request = atol(argv[3]), total = atol(argv[4]), span = atol(argv[5]);
  const int fd = open("/dev/mmcblk0", O_RDWR | (strcmp(argv[2], "direct") ? 0 : O_DIRECT));
  char* buffer = aligned_alloc(4096, request);
  require(fd >= 0 && buffer, "open");
  memset(buffer, 0xa5, request);
  posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
  posix_fadvise(fd, 0, 0, random ? POSIX_FADV_RANDOM : POSIX_FADV_SEQUENTIAL);

  const double idle = idle_seconds(), start = seconds();
  for (long done = 0, count = 0; done < total; done += request, count++) {
    // A large odd stride visits the span in a scattered order, and no block twice.
    const off_t at = random ? (off_t)(count * 7919 % (span / request)) * request : done;
    const long moved = writes ? pwrite(fd, buffer, request, at) : pread(fd, buffer, request, at);
    require(moved == request, argv[1]);
  }
  require(!writes || fsync(fd) == 0, "fsync");
  const double elapsed = seconds() - start;
  printf("{\"seconds\":%f,\"idleSeconds\":%f}\n", elapsed, idle_seconds() - idle);
  return 0;
}
