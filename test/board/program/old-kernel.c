// old-kernel COMMAND...: runs COMMAND with only the system calls that ARM Linux 2.6.16 had, and
// with no locks of open file descriptions. It prints what it refused, once each.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

// The *at() calls, which follow it, came to ARM later. ARM's private calls start at 0xf0000.
enum { NEWEST_CALL = SYS_set_mempolicy, CALLS = 1024 };
enum { RESULT = 0, SECOND_ARGUMENT = 1, NUMBER = 7, IS_LEAVING = 12 };

static int error_for(const unsigned long* registers) {
  unsigned long number = registers[NUMBER];
  if (number > NEWEST_CALL && number < CALLS) return ENOSYS;
  return number == SYS_fcntl64 && registers[SECOND_ARGUMENT] == F_OFD_SETLK ? EINVAL : 0;
}

static void at_call(pid_t child) {
  static char is_told[CALLS];
  static int error;
  struct user_regs state;
  ptrace(PTRACE_GETREGS, child, 0, &state);
  if (state.uregs[IS_LEAVING]) {
    if (error) ptrace(PTRACE_POKEUSER, child, RESULT, -error);
  } else if ((error = error_for(state.uregs))) {
    ptrace(PTRACE_SET_SYSCALL, child, 0, -1);
    if (!is_told[state.uregs[NUMBER]]) fprintf(stderr, "refused %lu\n", state.uregs[NUMBER]);
    is_told[state.uregs[NUMBER]] = 1;
  }
}

int main(int argc, char** argv) {
  pid_t child = argc > 1 ? fork() : -1;
  if (child == 0) {
    ptrace(PTRACE_TRACEME, 0, 0, 0);
    execvp(argv[1], argv + 1);
  }
  if (child <= 0) return 127;
  int status, signal = 0;
  waitpid(child, &status, 0);
  ptrace(PTRACE_SETOPTIONS, child, 0, PTRACE_O_TRACESYSGOOD);
  while (WIFSTOPPED(status)) {
    ptrace(PTRACE_SYSCALL, child, 0, signal);
    waitpid(child, &status, 0);
    signal = WSTOPSIG(status) == (SIGTRAP | 0x80) ? 0 : WSTOPSIG(status);
    if (WIFSTOPPED(status) && signal == 0) at_call(child);
  }
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
