#ifndef MMCSD_CORE_DESCRIPTOR_H
#define MMCSD_CORE_DESCRIPTOR_H

#include <unistd.h>

namespace mmcsd {

// Owns a file descriptor.
class Descriptor {
 public:
  Descriptor() = default;
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() { reset(-1); }

  void reset(int fd) {
    if (fd_ >= 0) ::close(fd_);
    fd_ = fd;
  }
  int get() const { return fd_; }

 private:
  int fd_ = -1;
};

}  // namespace mmcsd

#endif
