// A descriptor with an owner, and the form in which a system call's result crosses to JavaScript.
#pragma once

#include <unistd.h>

#include <cerrno>

namespace gloop {

// A descriptor that is closed with its owner.
class UniqueFd {
 public:
  explicit UniqueFd(int fd = -1) : fd_(fd) {}
  UniqueFd(const UniqueFd&) = delete;
  UniqueFd& operator=(const UniqueFd&) = delete;
  ~UniqueFd() { Reset(); }

  int get() const { return fd_; }
  bool valid() const { return fd_ >= 0; }

  void Reset(int fd = -1) {
    const int saved = errno;
    if (fd_ >= 0) close(fd_);
    fd_ = fd;
    errno = saved;
  }

 private:
  int fd_;
};

// A system call's result in the form that crosses to JavaScript: the value, or minus errno.
inline int Checked(long result) { return result < 0 ? -errno : static_cast<int>(result); }

// The same, for a call that is repeated when a signal interrupts it.
template <typename Call>
int Retried(Call call) {
  long result;
  do result = call();
  while (result < 0 && errno == EINTR);
  return Checked(result);
}

}  // namespace gloop
