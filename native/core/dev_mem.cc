#include "dev_mem.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <ctime>

#include "descriptor.h"

namespace mmcsd {
namespace {

static_assert(sizeof(off_t) == 8, "DDR starts at 0x80000000: build with _FILE_OFFSET_BITS=64");

class Mapping {
 public:
  Mapping() = default;
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping() {
    if (pages_ != nullptr) munmap(pages_, length_);
  }

  Failure map(int fd, uint32_t address, uint32_t bytes) {
    lead_ = address % static_cast<uint32_t>(sysconf(_SC_PAGESIZE));
    length_ = size_t{lead_} + bytes;
    void* pages = mmap(nullptr, length_, PROT_READ | PROT_WRITE, MAP_SHARED, fd, address - lead_);
    if (pages == MAP_FAILED) return {"NO_ACCESS", "cannot map physical memory", errno};
    pages_ = static_cast<uint8_t*>(pages);
    return {};
  }
  uint8_t* start() const { return pages_ + lead_; }

 private:
  uint8_t* pages_ = nullptr;
  uint32_t lead_ = 0;
  size_t length_ = 0;
};

class MappedWindow final : public Window {
 public:
  Failure map(int fd, uint32_t address, uint32_t bytes) { return mapping_.map(fd, address, bytes); }

  uint32_t read32(uint32_t offset) override { return at<uint32_t>(offset); }
  void write32(uint32_t offset, uint32_t value) override { at<uint32_t>(offset) = value; }
  uint8_t read8(uint32_t offset) override { return at<uint8_t>(offset); }
  void write8(uint32_t offset, uint8_t value) override { at<uint8_t>(offset) = value; }

 private:
  template <typename T>
  volatile T& at(uint32_t offset) {
    return *reinterpret_cast<volatile T*>(mapping_.start() + offset);
  }

  Mapping mapping_;
};

// Before Linux 3.15 a lock belongs to the process, and closing any descriptor of the file drops it.
// While one machine holds such locks, the process therefore opens no other.
bool processHoldsLocks = false;

class DevMem final : public Machine {
 public:
  ~DevMem() override {
    if (holdsProcessLocks_) processHoldsLocks = false;
  }

  Failure open(const char* path) {
    if (processHoldsLocks) return {"CONTROLLER_BUSY", "this process already has a controller open"};
    // O_SYNC makes the DMA buffer uncached; the ARM926's caches are not coherent with EDMA.
    fd_.reset(::open(path, O_RDWR | O_SYNC | O_CLOEXEC));
    if (fd_.get() < 0) return {"NO_ACCESS", "cannot open /dev/mem", errno};
    return {};
  }

  // A byte-range lock on the device itself needs no lock file, and dies with its process.
  Failure claim(uint32_t address, uint32_t bytes) override {
    struct flock range = {};
    range.l_type = F_WRLCK;
    range.l_whence = SEEK_SET;
    range.l_start = address;
    range.l_len = bytes;
    int result = fcntl(fd_.get(), F_OFD_SETLK, &range);
    if (result != 0 && errno == EINVAL) {
      processHoldsLocks = holdsProcessLocks_ = true;
      result = fcntl(fd_.get(), F_SETLK, &range);
    }
    if (result == 0) return {};
    if (errno == EAGAIN || errno == EACCES) {
      return {"CONTROLLER_BUSY", "another process holds the controller or its DMA buffer"};
    }
    return {"NO_ACCESS", "cannot lock /dev/mem", errno};
  }

  Failure mapRegisters(uint32_t address, uint32_t bytes, std::unique_ptr<Window>& window) override {
    auto mapped = std::make_unique<MappedWindow>();
    if (auto failure = mapped->map(fd_.get(), address, bytes)) return failure;
    window = std::move(mapped);
    return {};
  }

  Failure mapBuffer(uint32_t address, uint32_t bytes, uint8_t*& memory) override {
    if (auto failure = buffer_.map(fd_.get(), address, bytes)) return failure;
    memory = buffer_.start();
    return {};
  }

  uint64_t nowNs() override {
    timespec time = {};
    clock_gettime(CLOCK_MONOTONIC, &time);
    lastNs_ = static_cast<uint64_t>(time.tv_sec) * 1'000'000'000 + time.tv_nsec;
    return lastNs_;
  }

  // Reading the clock is a system call on ARMv5, and takes longer than a FIFO-load lasts.
  uint64_t relax(uint64_t /*deadlineNs*/) override {
    return ++polls_ % kPollsPerClockRead == 0 ? nowNs() : lastNs_;
  }

 private:
  static constexpr unsigned kPollsPerClockRead = 64;

  Descriptor fd_;
  Mapping buffer_;
  bool holdsProcessLocks_ = false;
  uint64_t lastNs_ = 0;
  unsigned polls_ = 0;
};

}  // namespace

Failure openDevMem(const char* path, std::unique_ptr<Machine>& machine) {
  auto opened = std::make_unique<DevMem>();
  if (auto failure = opened->open(path)) return failure;
  machine = std::move(opened);
  return {};
}

}  // namespace mmcsd
