#include "models/families/dsem/problem.hpp"
#include "tests/models/families/dsem/dsem_support.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

using Lines = std::vector<std::string>;

Json model(const Lines& within, const Lines& persons = {}, const Json& more = Json::object()) {
  Json equations{{"observed", {"y"}}, {"covariates", {"x"}}, {"within", within}, {"persons", persons}};
  equations.update(more);
  return {{"equations", equations}};
}

void refused(const Json& method, const std::string& text) {
  check_refused([&] { dsem::make_nuts(Settings(method, "m.json")); }, text);
}

Lines parameters(const Json& method) {
  Lines names;
  const dsem::Compiled compiled(dsem::Equations(Settings(method["equations"], "m.json")), {});
  for (const multilevel::Named& entry : compiled.model.population) names.push_back(entry.name);
  return names;
}

TEST_CASE("a line may have signs, numbers, either order of factors, odd names and typeset symbols") {
  const dsem::Equations equations(
      Settings(model({"y=-a + y[ -2 ]*b[1] \u2212 0.5\u00d7c*x[-1] + -1e-1*`my f` + normal(0.5)",
                      "`my f` = normal(s)"})["equations"],
               "m"));
  const dsem::Line& line = equations.within.lines.at(1);
  std::vector<std::tuple<double, std::string, std::string>> terms;
  for (const dsem::Term& term : line.terms)
    terms.emplace_back(term.coefficient.number, term.coefficient.parameter, term.predictor_text());
  CHECK(terms ==
        decltype(terms){{-1, "a", ""}, {1, "b[1]", "y[-2]"}, {-0.5, "c", "x[-1]"}, {-0.1, "", "my f"}});
  CHECK(line.sd.value_or(dsem::Coefficient{}).number == 0.5);
}

TEST_CASE("one name is one parameter, and an item without a mean line gets the default one") {
  CHECK(parameters(model({"y = a*y[-1] + a*y[-2] + normal(s)"})) == Lines{"mean[y]", "sd_mean[y]", "a", "s"});
  CHECK(parameters(model({"y = a*y[-1] + normal(s)"}, {"mean(y) = m", "a = normal(t)"},
                         {{"times", {"a = normal(u)", "log(s) = v + normal(w)"}},
                          {"correlated", Json::array({Json::array({"s", "times:a"})})}})) ==
        Lines{"m", "t", "u", "v", "w", "cor[s,times:a]"});
}

TEST_CASE("a cycle, an undefined lagged name and a latent variable that reaches no item quote their line") {
  refused(model({"y = b*y + normal(s)"}),
          R"-(/equations/within/0: "y = b*y + normal(s)": y depends on itself without a lag: y <- y)-");
  refused(model({"y = eta + normal(s)", "eta = phi*etta[-1] + normal(t)"}),
          R"-("eta = phi*etta[-1] + normal(t)": etta has a lag)-");
  refused(model({"y = normal(s)", "f = a*f[-1] + b*y + normal(t)"}),
          R"-("f = a*f[-1] + b*y + normal(t)": f is latent)-");
  refused(model({"y = a*y[-1] + normal(s)"}, {"a = b*g", "g = c*a + normal(t)"}), "a <- g <- a");
}

TEST_CASE("other slips in the equations say what to do") {
  const std::string ar = "y = a*y[-1] + normal(s)";
  refused(model({"y = a y[-1]"}), R"(expected "+", "-" or "*" before "y[-1]")");
  refused(model({"y = a*y[-1] +"}), "expected a name or a number at the end");
  refused(model({"y = a*y[t-1] + normal(s)"}), "write y[-1]");
  refused(model({"y = a*y[-1.5] + normal(s)"}), "a lag is a whole number");
  refused(model({"y = normal(0, s)"}), "takes only an SD");
  refused(model({"y = normal(s) + normal(t)"}), "at most one normal()");
  refused(model({"y = abs(a) + normal(s)"}), "abs() cannot stand here");
  refused(model({"y = b*z + normal(s)"}), "b*z multiplies parameters");
  refused(model({"y = y[-2]*y[-1] + normal(s)"}), "both variables");
  refused(model({"y = normal(y[-1])"}), "cannot be an SD");
  refused(model({"y = a*y[-1]"}), "nothing makes y vary");
  refused(model({ar, ar}), "already has a line");
  refused(model({"f = normal(s)"}), "the item y has no line");
  refused(model({ar}, {"a = m + age + normal(t)"}), "m and age are each an intercept");
  refused(model({ar}, {"y = m + normal(t)"}), "write mean(y)");
  refused(model({ar}, {"aa = m + normal(t)"}), "aa is no parameter");
  refused(model({ar}, {"s = m + normal(t)"}), "write log(s)");
  refused(model({ar}, {"x = m + b*a", "a = normal(t)"}), "needs a normal()");
  refused(model({ar}, {"a = m + b*x[-1]"}), "lags belong");
  refused(model({ar}, {"atanh(a) = normal(t)"}, {{"times", {"a = normal(u)"}}}), "the same log or atanh");
  refused(model({ar}, {}, {{"correlated", Json::array({Json::array({"y", "mean(y)"})})}}),
          "stays within one level");
  refused(model({ar}, {}, {{"initial", {{"yy", 1}}}}), "/equations/initial/yy: unknown key");
}

TEST_CASE("priors are checked against the parameters") {
  const auto with = [](const Json& priors) {
    Json method = model({"y = a*y[-1] + normal(s)"}, {"a = m + normal(t)", "log(s) = n + normal(u)"},
                        {{"correlated", {{"a", "s", "mean(y)"}}}});
    method["priors"] = priors;
    return method;
  };
  refused(with({{"tt", "normal(0, 1)"}}), "/priors/tt: unknown key");
  refused(with({{"a", "normal(0, 1)"}}), "a has a line of its own");
  refused(with({{"t", "uniform(-2, -1)"}}), "no possible value");
  refused(with({{"m", "lkj(1)"}}), "lkj is for");
  refused(with({{"cor[a,s]", "normal(0, 1)"}}), "takes lkj");
  refused(with({{"cor[a,s]", "lkj(1)"}, {"cor[a,mean(y)]", "lkj(2)"}}), "a group has one prior");
}

Dataset with_times(const std::vector<std::vector<double>>& persons) {
  Dataset data{{{"y"}, {}}, {}};
  for (const std::vector<double>& times : persons) data.persons.push_back({"p", times, times, {}, {}});
  return data;
}

TEST_CASE("rows go to the nearest step, then to a free neighbour, and are averaged if there is none") {
  const dsem::Grid grid(with_times({{10, 12.4, 12.6, 20, 20.2, 22, 26, 26.1, 26.2, 28, 30, 30.3, 32}}), 2,
                        false);
  CHECK(grid.persons[0].step_of_row == std::vector<size_t>{0, 1, 2, 4, 5, 6, 7, 8, 8, 9, 10, 10, 11});
  CHECK(grid.moved == 3);
  CHECK(grid.averaged == 2);

  Json method = model({"y = a*y[-1] + normal(s)"}, {}, {{"covariates", Json::array()}});
  const dsem::Problem problem(dsem::Specification(Settings(method, "m")), with_times({{1, 2, 2.25, 3, 5}}));
  const std::vector<double>& items = problem.panel.persons[0].items;
  CHECK(items[1] == 2.125);
  CHECK(std::isnan(items[3]));
  CHECK(problem.warnings.at(1).find("0 rows moved to a free neighbour, and 1 averaged") != std::string::npos);
  check_refused([] { dsem::Grid(with_times({{0, 3e9}}), 1, false); }, "set \"interval\"");
}

TEST_CASE("a model that cannot mean what it says gets a warning") {
  Dataset data = with_times({{1, 2, 3, 4}, {1, 2, 3, 4}});
  data.variables.covariates = {"x"};
  for (Person& person : data.persons) person.covariates = {50, 52, 49, 53};
  const auto problem = [&](const Json& method) {
    return dsem::Problem(dsem::Specification(Settings(method, "m")), data);
  };
  const auto warns = [&](const Json& method, const std::string& text) {
    return std::ranges::any_of(problem(method).warnings,
                               [&](const std::string& w) { return w.find(text) != std::string::npos; });
  };
  const std::string arx = "y = a*y[-1] + b*x + normal(s)", ar = "y = a*y[-1] + normal(s)";
  CHECK(problem(model({arx})).warnings.empty());
  CHECK(warns(model({arx}, {}, {{"initial", {{"y", 1}}}}), "x is far from zero in the first steps"));
  CHECK(warns(model({arx}, {"b = m + normal(t)"}),
              "x is far from zero and its effect on y differs between persons"));
  CHECK(warns(model({ar}), R"(x is in "covariates", but no line uses it)"));
  CHECK(warns(model({"y = b*x + normal(s)"}, {}, {{"initial", {{"y", 1}}}}),
              R"(entry in "initial" does nothing)"));
  CHECK(warns(model({"y = y[-1] + b*x + normal(s)"}), "the coefficient of y[-1] is fixed at 1"));
  CHECK_FALSE(warns(model({"y = y[-1] + normal(s)"}, {}, {{"initial", {{"y", 1}}}}), "fixed at 1"));
  CHECK(problem(model({"y = f + b*x + normal(s)", "f = a*f[-1] + normal(t)"})).warnings.empty());
  const dsem::Problem centred = problem(model({arx}, {}, {{"centred", {"x"}}}));
  CHECK(centred.warnings.empty());
  CHECK(centred.panel.persons[0].covariates == std::vector<double>{-1, 1, -2, 2});
  CHECK(warns(model({"y = a*y[-1] + w + normal(s)"}), "the intercept w and the mean of y"));
  CHECK(problem(model({"y = a*y[-1] + w + b*x + normal(s)"}, {"mean(y) = 0"})).warnings.empty());
  CHECK(warns(model({ar}, {}, {{"times", {"mean(y) = normal(t)"}}}), "mean(y) has no intercept"));
  CHECK(warns(model({ar}, {}, {{"times", {"mean(y) = m + normal(t)"}}}), "the same for everyone"));
  check_refused([&] { problem(model({"y = a*y[-4] + normal(s)"})); }, "no person has more than 4 steps");
  data.persons[1].times[1] = 1;
  CHECK(warns(model({ar}), "person p has the time 1 twice"));
}

TEST_CASE("time points go by the time column, or by the time since each person's first day began") {
  Dataset data = with_times({{103, 105}, {1, 2}, {102, 104}});
  const dsem::Grid by_value(data, 1, true);
  CHECK(by_value.time_points == std::vector<double>{1, 2, 102, 103, 104, 105});
  CHECK(by_value.persons[0].first_time == 3);

  data = with_times({{9, 12}, {24 * 5 + 12, 24 * 5 + 15}});
  data.persons[0].first_midnight = 0;
  data.persons[1].first_midnight = 24 * 5;
  const dsem::Grid by_day(data, 3, true);
  CHECK(by_day.time_points == std::vector<double>{9, 12, 15});
  CHECK(by_day.persons[1].first_time == 1);
}

TEST_CASE(
    "a covariate can take the person's mean where it has no value, and must be constant where a level uses "
    "it") {
  Dataset data = with_times({{1, 2, 4, 5}});
  data.variables.covariates = {"x"};
  data.persons[0].covariates = {1, kMissing, 2, 6};
  const auto problem = [&](const Json& method) {
    return dsem::Problem(dsem::Specification(Settings(method, "m")), data);
  };
  Json by_mean = model({"y = a*x + b*x[-1] + normal(s)"});
  CHECK(problem(by_mean).equations.modelled == Lines{"x"});
  by_mean["unobserved_covariates"] = "mean";
  CHECK(problem(by_mean).panel.persons[0].covariates == std::vector<double>{1, 3, 3, 1, 3, 3, 2, 3, 6, 2});
  check_refused([&] { problem(model({"y = normal(s)"}, {"mean(y) = b*x"})); },
                "is both 1 and 2 for person p");
}

}  // namespace
}  // namespace ildsim::test
