// The key `transform` of any generator: a program that changes the data before the methods see them.
#include "models/families/command/family.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "engine/core/lists.hpp"
#include "engine/table/data_file.hpp"
#include "engine/table/data_rows.hpp"
#include "models/families/command/program.hpp"

namespace ildsim::command {
namespace {

class Transformed final : public Generator {
 public:
  Transformed(std::unique_ptr<Generator> source, const Settings& transform)
      : source_(std::move(source)), program_(transform), variables_(source_->variables()) {
    if (!program_.mentions("{data}"))
      transform.at("command").fail("the program needs {data}, the file that it reads");
    if (program_.mentions("{truth}"))
      transform.at("command").fail("a transform leaves the truth as it is, so it has no {truth}");
    append(variables_.items, transform.names_or_none("new_items"));
    append(variables_.covariates, transform.names_or_none("new_covariates"));
    check_columns(variables_, transform);
    spec_.min_occasions = 0;
    spec_.keep_copies = true;
  }

  Variables variables() const override { return variables_; }
  bool explains(const std::string& covariate) const override { return source_->explains(covariate); }
  Revision revision() const override { return source_->revision(); }
  void score(const Simulation& simulation, Fit& fit) const override { source_->score(simulation, fit); }
  Simulation generate(const Random& random) const override { return generate_or_stop(random, {}); }

  Simulation generate_or_stop(const Random& random, StopToken stop) const override {
    Simulation simulation = source_->generate_or_stop(random, stop);
    const Scratch scratch;
    write_data(simulation.data, scratch);
    std::string failure = program_.run(scratch, random.stream("transform"), stop).failure;
    try {
      if (failure.empty()) {
        simulation.data = read(scratch, simulation.data);
        return simulation;
      }
    } catch (const InputError& error) {
      failure = fmt::format("bad output: {}", error.what());
    }
    throw std::runtime_error(fmt::format("transform: {}", fmt::join(explain(failure, scratch), "; ")));
  }

 private:
  // A family may score its fits row by row, so every row must stay.
  Dataset read(const Scratch& scratch, const Dataset& before) const {
    const std::string name = program_.output_file();
    Dataset data = read_data(scratch.read(name), name, spec_, variables_).data;
    data.calendar = before.calendar;
    const auto rows = [](const Person& person) { return std::pair(person.id, person.occasions()); };
    if (!std::ranges::equal(data.persons, before.persons, {}, rows, rows))
      throw InputError(
          "{} must have the same persons and rows as {}, with the persons in the same order; to drop "
          "answers, make them empty",
          name, kDataFile);
    return data;
  }

  std::unique_ptr<Generator> source_;
  Program program_;
  Variables variables_;
  DataSpec spec_;
};

}  // namespace

Family with_transform(Family family) {
  family.make_generator =
      [make = std::move(family.make_generator)](const Settings& generate) -> std::unique_ptr<Generator> {
    std::unique_ptr<Generator> source = make(generate.also_allowing({"transform"}));
    const std::optional<Settings> transform = generate.find("transform");
    if (!transform) return source;
    transform->also_allowing(Program::keys()).allow({"new_items", "new_covariates"});
    return std::make_unique<Transformed>(std::move(source), *transform);
  };
  return family;
}

}  // namespace ildsim::command
