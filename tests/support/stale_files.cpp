// For LD_PRELOAD: acts as NFS does when another host removes or replaces an open file, whose reads then fail.
// Just before read number STALE_AT of any results file, it runs the shell command STALE_COMMAND.
#include <dlfcn.h>
#include <sys/stat.h>

#include <cerrno>
#include <cstdlib>

namespace {

bool is_stale(int file) {
  static long reads = 0;
  const char *at = std::getenv("STALE_AT"), *command = std::getenv("STALE_COMMAND");
  if (at != nullptr && command != nullptr && ++reads == std::strtol(at, nullptr, 10)) {
    unsetenv("LD_PRELOAD");
    if (std::system(command) != 0) std::abort();
  }
  struct stat status {};
  return fstat(file, &status) == 0 && S_ISREG(status.st_mode) && status.st_nlink == 0;
}

ssize_t read_at(int file, void* to, size_t size, off_t offset) {
  if (!is_stale(file))
    return reinterpret_cast<decltype(&read_at)>(dlsym(RTLD_NEXT, "pread"))(file, to, size, offset);
  errno = ESTALE;
  return -1;
}

}  // namespace

// HDF5 reads with one of these.
extern "C" ssize_t pread(int fd, void* buf, size_t nbytes, off_t offset) {
  return read_at(fd, buf, nbytes, offset);
}
extern "C" ssize_t pread64(int fd, void* buf, size_t nbytes, off_t offset) {
  return read_at(fd, buf, nbytes, offset);
}
