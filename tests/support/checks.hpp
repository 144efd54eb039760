// Helpers for the unit tests.
#pragma once

#include <doctest/doctest.h>

#include <cmath>
#include <functional>
#include <string>

#include "engine/core/errors.hpp"

// Absolute, unlike doctest::Approx. It fails on NaN.
#define CHECK_NEAR(actual, expected, tolerance) CHECK(std::abs((actual) - (expected)) <= (tolerance))

namespace ildsim::test {

// Checks that `action` throws an InputError whose message holds `text`.
inline void check_refused(const std::function<void()>& action, const std::string& text) {
  std::string message = "(nothing was thrown)";
  try {
    action();
  } catch (const InputError& error) {
    message = error.what();
  }
  INFO("message: ", message, "\nexpected: ", text);
  CHECK(message.find(text) != std::string::npos);
}

}  // namespace ildsim::test
