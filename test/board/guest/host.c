// The guest's line to the PC, by ARM semihosting. A call takes no virtual time, and the whole
// machine stands still during it, so the PC's pace has no effect on a run.
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { SYS_OPEN = 1, SYS_CLOSE = 2, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT = 0x18 };
enum { OPEN_READ = 1, OPEN_WRITE = 5, APPLICATION_EXIT = 0x20026 };

static const char USAGE[] =
    "Usage: host get NAME      copy a file of the PC's to standard output\n"
    "       host follow NAME   the same while it grows, until the PC deletes it\n"
    "       host put NAME      copy standard input to a file of the PC's\n"
    "       host next          report a command done, and wait for the next\n";

static char buffer[64 * 1024];

static long semihost(long operation, const void* arguments) {
  register long r0 __asm__("r0") = operation;
  register const void* r1 __asm__("r1") = arguments;
  __asm__ volatile("svc 0x123456" : "+r"(r0) : "r"(r1) : "memory");
  return r0;
}

static long open_on_pc(const char* name, long mode) {
  long arguments[] = {(long)name, mode, strlen(name)};
  return semihost(SYS_OPEN, arguments);
}

// Returns the number of bytes moved.
static long transfer(long operation, long file, const char* bytes, long count) {
  long arguments[] = {file, (long)bytes, count};
  return count - semihost(operation, arguments);
}

static int get(long file) {
  long count;
  while ((count = transfer(SYS_READ, file, buffer, sizeof buffer)) > 0) {
    if (fwrite(buffer, count, 1, stdout) != 1) return 1;
  }
  return fflush(stdout) != 0;
}

static int exists_on_pc(const char* name) {
  long file = open_on_pc(name, OPEN_READ);
  if (file >= 0) semihost(SYS_CLOSE, &file);
  return file >= 0;
}

// It polls, because a read that blocked would stop the whole machine.
static int follow(long file, const char* name) {
  for (;;) {
    int may_grow = exists_on_pc(name);
    if (get(file) != 0) return 1;
    if (!may_grow) return 0;
    usleep(1000);
  }
}

static int put(long file) {
  long count;
  while ((count = read(STDIN_FILENO, buffer, sizeof buffer)) > 0) {
    if (transfer(SYS_WRITE, file, buffer, count) != count) return 1;
  }
  return count < 0;
}

static int copy(const char* verb, const char* name) {
  int is_put = !strcmp(verb, "put");
  long file = open_on_pc(name, is_put ? OPEN_WRITE : OPEN_READ);
  int failed = file < 0;
  if (!failed) {
    failed = is_put ? put(file) : !strcmp(verb, "get") ? get(file) : follow(file, name);
    semihost(SYS_CLOSE, &file);
  }
  if (failed) fprintf(stderr, "host: cannot %s %s\n", verb, name);
  return failed;
}

// ":tt" is QEMU's standard input and output. When the harness closes it, or dies, QEMU ends.
static int next(void) {
  long output = open_on_pc(":tt", OPEN_WRITE);
  long input = open_on_pc(":tt", OPEN_READ);
  transfer(SYS_WRITE, output, strcpy(buffer, "done\n"), strlen("done\n"));
  if (transfer(SYS_READ, input, buffer, 1) != 1) semihost(SYS_EXIT, (void*)APPLICATION_EXIT);
  semihost(SYS_CLOSE, &output);
  semihost(SYS_CLOSE, &input);
  return 0;
}

int main(int argc, char** argv) {
  // QEMU cannot fault a page in, so touch each one first.
  for (size_t at = 0; at < sizeof buffer; at += 1024) ((volatile char*)buffer)[at] = 0;
  ((volatile char*)buffer)[sizeof buffer - 1] = 0;
  int copies = argc == 3 &&
               (!strcmp(argv[1], "get") || !strcmp(argv[1], "follow") || !strcmp(argv[1], "put"));
  if (copies) return copy(argv[1], argv[2]);
  if (argc == 2 && !strcmp(argv[1], "next")) return next();
  fputs(USAGE, stderr);
  return 2;
}
