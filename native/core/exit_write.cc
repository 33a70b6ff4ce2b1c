#include "exit_write.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstring>

#include "descriptor.h"

namespace mmcsd {
namespace {

// It runs after a fork of a process with threads, so it makes only system calls.
[[noreturn]] void awaitExit(int pipe, const char* path, const char* text) {
  for (const int number : {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGPIPE}) signal(number, SIG_IGN);
  // Kept open, the other descriptors would hold locks, and keep an ssh session waiting.
  rlimit files = {};
  getrlimit(RLIMIT_NOFILE, &files);
  const auto count = static_cast<int>(std::min<rlim_t>(files.rlim_cur, 65536));
  for (int fd = 0; fd < count; fd++) {
    if (fd != pipe) close(fd);
  }
  char byte = 0;
  ssize_t got = 0;
  while ((got = read(pipe, &byte, 1)) < 0 && errno == EINTR) continue;
  _exit(got == 0 && write(open(path, O_WRONLY), text, std::strlen(text)) < 0 ? 1 : 0);
}

}  // namespace

Failure writeOnExit(const char* path, const char* text, int& descriptor) {
  int ends[2];
  if (pipe(ends) != 0) return {"NO_ACCESS", "cannot make a pipe", errno};
  Descriptor reading;
  reading.reset(ends[0]);
  fcntl(ends[1], F_SETFD, FD_CLOEXEC);
  // The second fork leaves no child to wait for, in a session that no terminal's signal reaches.
  const pid_t child = fork();
  if (child == 0) {
    setsid();
    close(ends[1]);
    const pid_t grandchild = fork();
    if (grandchild == 0) awaitExit(ends[0], path, text);
    _exit(grandchild < 0 ? 1 : 0);
  }
  int status = 1;
  while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  if (status == 0) {
    descriptor = ends[1];
    return {};
  }
  close(ends[1]);
  return {"NO_ACCESS", "cannot start the process that gives the controller back", EAGAIN};
}

}  // namespace mmcsd
