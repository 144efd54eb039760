#include "models/inference/mcmc/prior_draws.hpp"

#include <boost/random/gamma_distribution.hpp>
#include <cmath>
#include <nlohmann/json.hpp>

namespace ildsim::mcmc {
namespace {

// It shares nothing with Prior::log_density, so that calibration tests the densities too.
double draw_untruncated(const Prior& prior, Random& random) {
  const std::vector<double>& a = prior.arguments;
  const auto gamma = [&](double shape) { return boost::random::gamma_distribution<double>(shape)(random); };
  const auto student = [&](double df) {
    const double z = random.normal();
    return z / std::sqrt(2 * gamma(df / 2) / df);
  };
  switch (prior.family) {
    case Prior::Family::kNormal:
      return a[0] + a[1] * random.normal();
    case Prior::Family::kStudentT:
      return a[1] + a[2] * student(a[0]);
    case Prior::Family::kCauchy:
      return a[0] + a[1] * student(1);
    case Prior::Family::kLognormal:
      return std::exp(a[0] + a[1] * random.normal());
    case Prior::Family::kGamma:
      return gamma(a[0]) / a[1];
    case Prior::Family::kInverseGamma:
      return a[1] / gamma(a[0]);
    case Prior::Family::kExponential:
      return -std::log(random.uniform()) / a[0];
    case Prior::Family::kLkj: {  // beta(eta, eta), stretched over -1 to 1
      const double up = gamma(a[0]), down = gamma(a[0]);
      return (up - down) / (up + down);
    }
    default:
      return random.uniform(a[0], a[1]);
  }
}

class DrawnTruth final : public Generator {
 public:
  DrawnTruth(Settings generate, std::function<Json(Random&)> draw_truth,
             std::function<std::unique_ptr<Generator>(const Settings&)> make)
      : generate_(std::move(generate)), draw_truth_(std::move(draw_truth)), make_(std::move(make)) {}

  Variables variables() const override { return example_->variables(); }
  bool explains(const std::string& covariate) const override { return example_->explains(covariate); }
  Revision revision() const override { return example_->revision(); }
  void score(const Simulation& simulation, Fit& fit) const override { example_->score(simulation, fit); }
  Simulation generate(const Random& random) const override {
    return for_one_truth(random.stream("truth"))->generate(random);
  }

 private:
  std::unique_ptr<Generator> for_one_truth(Random random) const {
    Json block = generate_.json();
    block.erase("priors");
    try {
      block["truth"] = draw_truth_(random);
    } catch (const InputError& error) {
      generate_.at("priors").fail(error.what());
    }
    Settings fixed = generate_.with_value(std::move(block));
    fixed.attach(generate_.attached());
    return make_(fixed);
  }

  Settings generate_;
  std::function<Json(Random&)> draw_truth_;
  std::function<std::unique_ptr<Generator>(const Settings&)> make_;
  std::unique_ptr<Generator> example_ = for_one_truth(Random(0));  // building it checks the other keys
};

}  // namespace

double draw_from(const Prior& prior, Random& random) {
  constexpr int kMostTries = 1'000'000;
  for (int i = 0; i < kMostTries; ++i) {
    const double drawn = draw_untruncated(prior, random);
    const double value = prior.is_on_variance ? std::sqrt(drawn) : drawn;
    if (value > prior.lower && value < prior.upper) return value;
  }
  throw InputError("nearly all of {} lies outside its bounds, so no truth can be drawn from it; move it",
                   prior.text());
}

std::optional<Settings> priors_for_truth(const Settings& generate) {
  std::optional<Settings> priors = generate.find("priors");
  if (priors && generate.find("truth"))
    priors->fail(R"(the truth is drawn from these, so leave out either "priors" or "truth")");
  return priors;
}

void refuse_default_prior(const Settings& priors, const std::string& parameter) {
  priors.fail("give {} a prior of its own; the default depends on the data, so no truth can be drawn from it",
              parameter);
}

std::unique_ptr<Generator> with_drawn_truth(const Settings& generate, std::function<Json(Random&)> draw_truth,
                                            std::function<std::unique_ptr<Generator>(const Settings&)> make) {
  return std::make_unique<DrawnTruth>(generate, std::move(draw_truth), std::move(make));
}

}  // namespace ildsim::mcmc
