// keys TEXT: types TEXT and Enter on the terminal that is standard input.
#include <sys/ioctl.h>

int main(int argc, char** argv) {
  for (const char* key = argv[argc - 1]; *key; key++) ioctl(0, TIOCSTI, key);
  return ioctl(0, TIOCSTI, "\r") != 0;
}
