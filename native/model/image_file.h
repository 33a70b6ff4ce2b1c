// A plain sparse file of sectors, with read-ahead and batched writes.
#ifndef MMCSD_MODEL_IMAGE_FILE_H
#define MMCSD_MODEL_IMAGE_FILE_H

#include <stdexcept>
#include <string>

#include "context.h"

namespace mmcsd::model {

// A failure of the host's files, as opposed to one of the modelled card.
class StorageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
  // "cannot <action> <path>: <what errno says>", and what to try.
  StorageError(const std::string& action, const std::string& path);
};

// 0 if the file is missing. Throws unless it is a regular one.
uint64_t regular_file_size(const std::string& path);

// Sectors past the end of the file, or of a missing one, read as zeros. All throw StorageError.
class ImageFile {
 public:
  explicit ImageFile(std::string path) : path_(std::move(path)) {}
  ~ImageFile();
  ImageFile(const ImageFile&) = delete;
  ImageFile& operator=(const ImageFile&) = delete;

  // Opens and locks the file. A missing or empty one is given this size.
  void create(uint64_t bytes);

  // `ahead` says that the following sectors will be wanted too.
  void read(uint64_t sector, uint8_t* bytes, bool ahead);
  void write(uint64_t sector, const uint8_t* bytes);
  void zero(const Range& sectors);
  // Hands every write to the kernel, and forgets what was read ahead.
  void flush();

 private:
  bool open(bool create);
  void open_for_writing();
  void read_at(uint64_t offset, Bytes& bytes);
  void write_at(uint64_t offset, const Bytes& bytes);

  const std::string path_;
  int descriptor_ = -1;
  int read_only_errno_ = 0;
  Bytes ahead_;
  uint64_t ahead_sector_ = 0;
  Bytes batch_;
  uint64_t batch_sector_ = 0;
};

}  // namespace mmcsd::model

#endif
