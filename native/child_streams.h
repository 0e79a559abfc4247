// Few programs cope with EAGAIN on their standard streams, so a child gets blocking ones. O_NONBLOCK belongs
// to the open file description, so clearing it on one that we share would make our own calls block too.
#pragma once

#include <sys/types.h>

#include <tuple>
#include <vector>

#include "unique_fd.h"

namespace gloop {

// Tells files apart, and the two ends of a pipe.
using FileKey = std::tuple<dev_t, ino_t, int>;

// One child's claim on the descriptions that were made blocking for it. Each is made non-blocking again
// when its last claim is destroyed.
class BlockingClaim {
 public:
  BlockingClaim() = default;
  BlockingClaim(BlockingClaim&&) = default;
  ~BlockingClaim();

  // Returns a blocking descriptor for the file of `fd`: where the kernel allows, a new description, which
  // is left in `opened`, and otherwise `fd` itself.
  int Blocking(int fd, UniqueFd& opened);

 private:
  std::vector<FileKey> files_;
};

}  // namespace gloop
