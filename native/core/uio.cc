#include "uio.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <cerrno>

namespace mmcsd {

Failure Uio::open(const char* path) {
  fd_.reset(::open(path, O_RDWR | O_NONBLOCK | O_CLOEXEC));
  if (fd_.get() < 0) return {"NO_INTERRUPT", "cannot open the UIO device", errno};
  return {};
}

Failure Uio::enable() {
  const uint32_t on = 1;
  if (write(fd_.get(), &on, sizeof on) == sizeof on) return {};
  return {"NO_INTERRUPT", "cannot enable the UIO device's interrupt", errno};
}

Failure Uio::wait(uint32_t timeoutUs, bool& fired) {
  fired = false;
  pollfd line = {fd_.get(), POLLIN, 0};
  const int ready = poll(&line, 1, static_cast<int>((uint64_t{timeoutUs} + 999) / 1000));
  if (ready == 0) return {};
  uint32_t count = 0;
  const ssize_t got = ready < 0 ? -1 : read(fd_.get(), &count, sizeof count);
  fired = got == sizeof count;
  if (fired || (got < 0 && (errno == EINTR || errno == EAGAIN))) return {};
  return {"NO_INTERRUPT", "cannot wait on the UIO device", got < 0 ? errno : EIO};
}

}  // namespace mmcsd
