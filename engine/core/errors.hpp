// The two kinds of exception that callers tell apart from an ordinary failure.
#pragma once

#include <fmt/format.h>

#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

namespace ildsim {

// Something the user can put right. The message gives the place, the cause and, where known, the cure.
struct InputError : std::runtime_error {
  using std::runtime_error::runtime_error;
  template <class First, class... Rest>
  InputError(fmt::format_string<First, Rest...> format, First&& first, Rest&&... rest)
      : std::runtime_error(fmt::format(format, std::forward<First>(first), std::forward<Rest>(rest)...)) {}
};

// Work was abandoned because the run is stopping. It is redone by the next run, never stored.
struct Stopped : std::runtime_error {
  Stopped() : std::runtime_error("stopped before the work was done") {}
};

// The end of a message about a misspelt name: the nearest valid one, and the others if they are few.
std::string suggest(std::string_view name, std::span<const std::string> valid);

}  // namespace ildsim
