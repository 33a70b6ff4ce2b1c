// Pipes and terminals.
#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>

#include "call.h"
#include "parts.h"

namespace mmcsd::board {
namespace {

struct Terminal {
  bool isRaw;
  termios before;
};

// Standard input and output, which are often the same terminal.
std::array<Terminal, 2> terminals;

// Other processes share O_NONBLOCK, the user's shell among them, so it is set only for the moment.
template <bool isWrite>
JSValue transferSome(const Call& call) {
  uint32_t number = 0;
  Bytes bytes;
  if (!call.take(number, bytes)) return JS_EXCEPTION;
  const auto fd = static_cast<int>(number);
  const int flags = fcntl(fd, F_GETFL);
  if (flags < 0) return JS_NewInt32(call.js, -errno);
  fcntl(fd, F_SETFL, flags | O_NONBLOCK);
  const ssize_t count =
      isWrite ? write(fd, bytes.data, bytes.size) : read(fd, bytes.data, bytes.size);
  const int error = errno;
  fcntl(fd, F_SETFL, flags);
  return JS_NewInt64(call.js, count < 0 ? -error : count);
}

JSValue writeWhole(const Call& call) {
  uint32_t number = 0;
  Bytes bytes;
  if (!call.take(number, bytes)) return JS_EXCEPTION;
  pollfd stream = {static_cast<int>(number), POLLOUT, 0};
  for (size_t done = 0; done < bytes.size;) {
    const ssize_t written = write(stream.fd, bytes.data + done, bytes.size - done);
    if (written >= 0) {
      done += written;
    } else if (errno == EAGAIN) {
      poll(&stream, 1, -1);
    } else if (errno != EINTR) {
      return JS_NewInt32(call.js, -errno);
    }
  }
  return JS_NewInt32(call.js, 0);
}

JSValue terminalColumns(const Call& call) {
  uint32_t fd = 0;
  winsize size = {};
  if (!call.take(fd)) return JS_EXCEPTION;
  if (ioctl(static_cast<int>(fd), TIOCGWINSZ, &size) != 0) return JS_UNDEFINED;
  return JS_NewInt32(call.js, size.ws_col > 0 ? size.ws_col : 80);
}

JSValue setRaw(const Call& call) {
  restoreTerminals();
  if (JS_ToBool(call.js, call.arguments[0]) == 0) return JS_UNDEFINED;
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO}) {
    Terminal& terminal = terminals[fd];
    if (tcgetattr(fd, &terminal.before) != 0) continue;
    termios raw = terminal.before;
    cfmakeraw(&raw);
    raw.c_iflag &= ~(IXOFF | IUCLC);
    terminal.isRaw = true;
    tcsetattr(fd, TCSANOW, &raw);
  }
  return JS_UNDEFINED;
}

}  // namespace

void restoreTerminals() {
  for (const int fd : {STDOUT_FILENO, STDIN_FILENO}) {
    Terminal& terminal = terminals[fd];
    if (!terminal.isRaw) continue;
    // What is left of a frame must not reach the shell as a command.
    tcflush(fd, TCIFLUSH);
    tcsetattr(fd, TCSANOW, &terminal.before);
    terminal.isRaw = false;
  }
}

void exportStreams(JSContext* js, JSValue native) {
  std::atexit(restoreTerminals);
  addFunction<transferSome<false>>(js, native, "readSome", 2);
  addFunction<transferSome<true>>(js, native, "writeSome", 2);
  addFunction<writeWhole>(js, native, "writeWhole", 2);
  addFunction<terminalColumns>(js, native, "terminalColumns", 1);
  addFunction<setRaw>(js, native, "setRaw", 1);
}

}  // namespace mmcsd::board
