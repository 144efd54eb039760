#include "models/families/dsem/names.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "engine/core/calendar.hpp"
#include "engine/core/errors.hpp"
#include "engine/core/groups.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "models/families/dsem/formula.hpp"

namespace ildsim::dsem {
namespace {

// A product of numbers and of at most two names, or normal() of that.
bool is_plain_term(const Tree& tree) {
  using enum Tree::Kind;
  return std::ranges::none_of(std::array{kSum, kInverse, kPower, kFunction, kComparison},
                              [&](Tree::Kind kind) { return tree.has(kind); }) &&
         tree.parts(kName).size() <= (tree.has(kNormal) ? 1 : 2);
}

std::optional<GroupName> group_in(const Tree& tree) {
  if (tree.kind != Tree::Kind::kComparison || (tree.name != "==" && tree.name != "!=")) return std::nullopt;
  for (const size_t side : {0, 1}) {
    const Tree &column = tree.operands[side], &text = tree.operands[1 - side];
    if (column.kind == Tree::Kind::kName && text.kind == Tree::Kind::kText)
      return GroupName{column.name, text.name};
  }
  return std::nullopt;
}

}  // namespace

Draft::Draft(const Settings& block, const std::string& key) {
  if (!block.find(key) && key != "within") return;
  sources = block.at(key).elements();
  constexpr size_t kMostLines = 1000;
  if (sources.size() > kMostLines) block.at(key).fail("the limit is {} lines", kMostLines);
  for (const Settings& source : sources) {
    const std::string& left = lines.emplace_back(parse_statement(source)).left.name;
    if (contains(lefts, left)) refuse(source, fmt::format("{} already has a line in \"{}\"", left, key));
    lefts.push_back(left);
  }
}

Namer::Namer(const std::array<Draft, 3>& drafts, Variables& variables)
    : drafts_(drafts), variables_(variables) {
  for (const Draft& draft : drafts) {
    for (size_t i = 0; i < draft.lines.size(); ++i) {
      const Tree& right = draft.lines[i].right;
      find_groups(draft.sources[i], right);
      for (const Tree& term :
           right.kind == Tree::Kind::kSum ? std::span(right.operands) : std::span(&right, 1))
        find_unlisted(draft, term);
    }
  }
  std::erase_if(variables.covariates, [&](const std::string& name) { return contains(text_columns_, name); });
}

bool Namer::is_free(const std::string& name) const {
  return !contains(variables_.items, name) && !contains(variables_.covariates, name) &&
         std::ranges::none_of(drafts_, [&](const Draft& draft) { return contains(draft.lefts, name); });
}

// `b*time` and `cos(time)` can only mean the covariate. But in `time*y[-1]` and `pi*y[-1]` the first name is
// the coefficient.
void Namer::find_unlisted(const Draft& draft, const Tree& term) {
  const std::vector<const Tree*> names = term.parts(Tree::Kind::kName);
  const bool is_plain = is_plain_term(term);
  for (size_t k = 0; k < names.size(); ++k) {
    const std::string &name = names[k]->name, &other = names[names.size() - 1 - k]->name;
    pi_is_a_name_ = pi_is_a_name_ || (is_plain && name == "pi");
    const bool has_coefficient = !is_plain || (names.size() == 2 && !contains(draft.lefts, other) &&
                                               !contains(variables_.covariates, other));
    if (is_clock_covariate(name) && is_free(name) && has_coefficient) variables_.covariates.push_back(name);
  }
}

void Namer::find_groups(const Settings& line, const Tree& tree) {
  const std::optional<GroupName> group = group_in(tree);
  for (size_t k = 0; !group && k < tree.operands.size(); ++k) find_groups(line, tree.operands[k]);
  if (!group) return;
  if (!is_free(group->column) && !contains(variables_.covariates, group->column))
    refuse(line, tree, fmt::format("{} is a variable, so it holds no text", group->column));
  text_columns_.push_back(group->column);
  if (!contains(variables_.covariates, group->whole())) variables_.covariates.push_back(group->whole());
}

bool Namer::is_within_variable(const std::string& name) const {
  return contains(drafts_[0].lefts, name) || contains(variables_.items, name);
}

Names Namer::predictors(size_t layer) const {
  Names names = drafts_[layer].lefts;
  append(names, variables_.covariates);
  return names;
}

size_t Namer::mentions(const std::string& name) const {
  ptrdiff_t count = 0;
  for (const Draft& draft : drafts_) {
    for (const auto& [left, right] : draft.lines)
      count += std::ranges::count(right.parts(Tree::Kind::kName), name, &Tree::name);
  }
  return static_cast<size_t>(count);
}

Tree Namer::settle(size_t layer, const Settings& line, Tree tree) const {
  using enum Tree::Kind;
  const Draft& own = drafts_[layer];
  if (const std::optional<GroupName> group = group_in(tree)) {
    const size_t lag = tree.operands[0].lag + tree.operands[1].lag;
    Tree member = settle(layer, line, {kName, 0, group->whole(), lag, {}, tree.text, tree.place});
    if (tree.name == "==") return member;
    return {kComparison, 0, "==", 0, {std::move(member), {}}, tree.text, tree.place};
  }
  if (tree.kind == kText)
    refuse(line, tree, R"(a text is compared with a column, as in (group == "treated"))");
  if (tree.kind == kFunction && tree.operands[0].kind == kName) {  // as its own line has it
    const size_t own_line = position_of(own.lefts, tree.operands[0].name);
    const Link link = own_line < own.lefts.size() ? own.lines[own_line].left.link : Link::kIdentity;
    if (link != Link::kIdentity && tree.name == (link == Link::kLog ? "log" : "atanh"))
      return settle(layer, line, std::move(tree.operands[0]));
  }
  if (tree.kind == kName) {
    if (tree.name == "pi" && !pi_is_a_name_ && is_free(tree.name) && tree.lag == 0)
      return {.number = std::numbers::pi, .text = tree.text, .place = tree.place};
    tree.kind = contains(own.lefts, tree.name)               ? kVariable
                : contains(variables_.covariates, tree.name) ? kCovariate
                                                             : kName;
    if (tree.kind == kName) check_parameter(layer, line, tree);
    if (tree.lag > 0 && layer > 0) refuse(line, tree, R"(lags belong in "within")");
    return tree;
  }
  for (Tree& operand : tree.operands) operand = settle(layer, line, std::move(operand));
  if (tree.kind == kComparison && tree.has(kName)) {
    const Tree& name = *tree.parts(kName).front();
    refuse(line, name,
           fmt::format("only covariates and numbers can be compared, and {} is not in \"covariates\"; list "
                       "it there, or if it is a text, put it between quotes",
                       name.name));
  }
  if (tree.kind == kNormal ||
      std::ranges::any_of(tree.operands, [](const Tree& part) { return part.kind != kNumber; }))
    return tree;
  const double value = value_of(tree, {});
  if (!std::isfinite(value)) refuse(line, tree, fmt::format("{} has no finite value", tree.text));
  return {.number = value, .text = tree.text, .place = tree.place};
}

void Namer::check_parameter(size_t layer, const Settings& line, const Tree& tree) const {
  const std::string& name = tree.name;
  const auto fail = [&](const std::string& cause) { refuse(line, tree, cause); };
  if (const std::string bare = stem(name); bare != name && is_within_variable(bare))
    fail(fmt::format("{} is not a lag; write {}[-1] for the step before", name, bare));
  if (is_within_variable(name)) {
    fail(layer == 0 ? fmt::format("the item {} has no line of its own", name)
                    : fmt::format("{} varies within persons, so it cannot stand here", name));
  }
  if (contains(text_columns_, name))
    fail(fmt::format("{} holds text, as another term compares it with one, so it is no number here", name));
  if (tree.lag > 0) {
    fail(fmt::format("{} has a lag, but is not the left side of a within line or a covariate; {}", name,
                     suggest(name, predictors(layer))));
  }
  if (name.starts_with("mean("))
    fail(fmt::format("{} can predict only in a level where it has a line", name));
  if (layer > 0 && contains(drafts_[3 - layer].lefts, name))
    fail(fmt::format(R"({} varies over {}, so it cannot stand in "{}")", name, kLayerKeys[3 - layer],
                     kLayerKeys[layer]));
}

}  // namespace ildsim::dsem
