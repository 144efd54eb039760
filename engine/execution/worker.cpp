#include "engine/execution/worker.hpp"

#include "engine/execution/pool.hpp"
#include "engine/execution/signals.hpp"
#include "engine/study/revisions.hpp"

namespace ildsim {
namespace {

// How long to sleep while a message is expected or on its way, and otherwise.
constexpr double kShortPause = 0.001;
constexpr double kLongPause = 0.05;

// Returns whether rank 0 has already said goodbye, as it does when it cannot go on.
bool work_until_done(World& world, Pool& pool, uint64_t revisions) {
  bool awaiting_jobs = false;
  bool signal_reported = false;
  while (true) {
    while (const std::optional<Message> message = world.poll()) {
      auto order = decode<Order>(message->bytes);
      if (order.kind == Order::kGoodbye) return true;
      pool.obey(std::move(order));
      awaiting_jobs = false;
    }
    Report report = pool.collect();
    report.revisions = revisions;
    if (awaiting_jobs) report.jobs_wanted = 0;
    awaiting_jobs = awaiting_jobs || report.jobs_wanted > 0;
    if (stop_signalled() && !std::exchange(signal_reported, true)) report.signalled = true;
    const bool last = report.last;
    const bool has_news = !report.fits.empty() || !report.finished.empty() || !report.states.empty();
    if (has_news || report.jobs_wanted > 0 || report.signalled || last)
      world.send(0, encode(std::move(report)));
    if (last) return false;
    pool.wait(awaiting_jobs || world.sending() ? kShortPause : kLongPause, /*for_hunger=*/!awaiting_jobs);
  }
}

}  // namespace

void serve(World& world, std::span<const Family> families, const std::string& instruction_set) {
  Placement placement = observe_placement(/*under_launcher=*/true);
  placement.strangers = world.strangers();
  placement.instruction_set = instruction_set;
  world.send(0, encode(std::move(placement)));
  for (Order::Kind next = Order::kAgain; next == Order::kAgain;) {
    const auto briefing = decode<Briefing>(world.receive().bytes);
    if (briefing.threads == 0) return;
    const Study study = read_study(briefing.study_text, briefing.source, families, briefing.replicates);
    const uint64_t revisions = revisions_digest(study.outline);
    require_same_revisions(revisions, briefing.revisions);
    Pool pool(study, briefing.threads, briefing.fit_seconds, briefing.save_seconds, briefing.unbind);
    if (work_until_done(world, pool, revisions)) return;
    do {
      next = decode<Order>(world.receive().bytes).kind;
    } while (next != Order::kGoodbye && next != Order::kAgain);
  }
}

}  // namespace ildsim
