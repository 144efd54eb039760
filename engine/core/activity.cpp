#include "engine/core/activity.hpp"

#include <utility>

namespace ildsim {
namespace {

thread_local Activity* current = nullptr;

}  // namespace

Activity* current_activity() { return current; }

ActivityScope::ActivityScope(Activity* activity) : before_(std::exchange(current, activity)) {}

ActivityScope::~ActivityScope() { current = before_; }

}  // namespace ildsim
