// Cards pass 2 GiB on 32-bit hosts too.
#ifndef _FILE_OFFSET_BITS
#define _FILE_OFFSET_BITS 64  // NOLINT(bugprone-reserved-identifier)
#endif

#include "image_file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <system_error>
#include <utility>

namespace mmcsd::model {
namespace {

constexpr size_t kReadAheadBytes = 32 * kKiB;
constexpr size_t kBatchBytes = 128 * kKiB;

}  // namespace

StorageError::StorageError(const std::string& action, const std::string& path)
    : std::runtime_error("cannot " + action + " " + path + ": " +
                         std::generic_category().message(errno) +
                         "; check the path, its permissions and the free space") {}

uint64_t regular_file_size(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) {
    if (errno == ENOENT) return 0;
    throw StorageError("open", path);
  }
  if (!S_ISREG(status.st_mode)) {
    throw StorageError(path + " is a " +
                       (S_ISDIR(status.st_mode) ? "directory" : "device or pipe") +
                       ", and a simulated card needs a regular file");
  }
  return static_cast<uint64_t>(status.st_size);
}

ImageFile::~ImageFile() {
  if (descriptor_ >= 0) close(descriptor_);
}

bool ImageFile::open(bool create) {
  if (descriptor_ >= 0) return true;
  const bool exists = regular_file_size(path_) > 0;
  if (!exists && !create) return false;
  descriptor_ = ::open(path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
  if (descriptor_ < 0 && exists && (errno == EACCES || errno == EROFS || errno == EPERM)) {
    read_only_errno_ = errno;
    descriptor_ = ::open(path_.c_str(), O_RDONLY | O_CLOEXEC);
  }
  if (descriptor_ < 0) throw StorageError("open", path_);
  if (flock(descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    close(descriptor_);
    descriptor_ = -1;
    throw StorageError(path_ + " is in use as another simulated card; close that one first");
  }
  return true;
}

void ImageFile::open_for_writing() {
  open(true);
  if (read_only_errno_ == 0) return;
  errno = read_only_errno_;
  throw StorageError("write", path_);
}

void ImageFile::create(uint64_t bytes) {
  open(true);
  if (regular_file_size(path_) == 0 && ftruncate(descriptor_, static_cast<off_t>(bytes)) != 0) {
    throw StorageError("set the size of", path_);
  }
}

void ImageFile::read_at(uint64_t offset, Bytes& bytes) {
  size_t done = 0;
  while (done < bytes.size() && open(false)) {
    const ssize_t count =
        pread(descriptor_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (count == 0) break;
    if (count < 0 && errno != EINTR) throw StorageError("read", path_);
    if (count > 0) done += static_cast<size_t>(count);
  }
  std::fill(bytes.data() + done, bytes.data() + bytes.size(), 0);
}

void ImageFile::write_at(uint64_t offset, const Bytes& bytes) {
  open_for_writing();
  for (size_t done = 0; done < bytes.size();) {
    const ssize_t count =
        pwrite(descriptor_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (count < 0 && errno != EINTR) throw StorageError("write", path_);
    if (count > 0) done += static_cast<size_t>(count);
  }
}

void ImageFile::read(uint64_t sector, uint8_t* bytes, bool ahead) {
  if (sector - ahead_sector_ >= ahead_.size() / kSectorBytes) {
    flush();
    Bytes fresh(ahead ? kReadAheadBytes : kSectorBytes);
    read_at(sector * kSectorBytes, fresh);
    ahead_ = std::move(fresh);
    ahead_sector_ = sector;
  }
  std::memcpy(bytes, &ahead_[(sector - ahead_sector_) * kSectorBytes], kSectorBytes);
}

void ImageFile::write(uint64_t sector, const uint8_t* bytes) {
  const bool adjoins = sector == batch_sector_ + batch_.size() / kSectorBytes;
  if (batch_.empty() || !adjoins || batch_.size() >= kBatchBytes) {
    flush();
    batch_sector_ = sector;
    batch_.reserve(kBatchBytes);
  }
  batch_.insert(batch_.end(), bytes, bytes + kSectorBytes);
}

void ImageFile::flush() {
  ahead_.clear();
  if (batch_.empty()) return;
  write_at(batch_sector_ * kSectorBytes, std::exchange(batch_, {}));
}

void ImageFile::zero(const Range& sectors) {
  flush();
  const uint64_t start = sectors.first * kSectorBytes;
  const uint64_t end = std::min((sectors.last + 1) * kSectorBytes, regular_file_size(path_));
  if (start >= end) return;
  open_for_writing();
#ifdef FALLOC_FL_PUNCH_HOLE
  if (fallocate(descriptor_, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, static_cast<off_t>(start),
                static_cast<off_t>(end - start)) == 0) {
    return;
  }
#endif
  // This file system punches no holes. Writing only over data keeps the ones that it has.
  for (uint64_t at = start; at < end; at += kBatchBytes) {
    Bytes piece(std::min<uint64_t>(kBatchBytes, end - at));
    const Bytes zeros = piece;
    read_at(at, piece);
    if (piece != zeros) write_at(at, zeros);
  }
}

}  // namespace mmcsd::model
